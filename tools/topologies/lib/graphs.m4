divert(-1)
# SPDX-License-Identifier: GPL-2.0
#
# Graphs that several topologies use.

define(`LOG_TOKENS', `log_code 0x19af log_tap 1 log_mode 0')

# ALSA cuts a control's name at 43 bytes, and a volume's begins with that of its module. The usual
# names are those of the shipped topologies, which lose the end of "Playback Volume". With
# WHOLE_VOLUME_NAMES, the graphs that follow have a shorter module name, and keep it.
define(`WHOLE_VOLUME_NAMES', `define(`VOLUME_MODULE', `vol`'_number')')

# PLAYBACK_HEAD(PCM NUMBER, NAME, ENDPOINT KIND, OFFER) is a playback front end as far as its
# volume module, which VOLUME_MODULE names.
define(`VOLUME_MODULE', `vol_ctrl`'_number')
define(`PLAYBACK_HEAD', `
GRAPH(stream, $1, playback)
PCM($2 Playback, playback, $2 Playback, `$7', $8, $9, $10, $11)
MODULE(endpoint, $3, $4, $5, $6, , $2 Playback)
MODULE(decoder, PCM_DECODER, interleave 1)
MODULE(converter, PCM_CONVERTER, interleave 3)
MODULE(VOLUME_MODULE, VOLUME_CONTROL)
VOLUME(VOLUME_MODULE, $2 Playback Volume)
CHAIN(endpoint, decoder, converter, VOLUME_MODULE)')

# PLAYBACK(PCM NUMBER, NAME, ENDPOINT KIND, OFFER) is a whole one, with one output.
define(`PLAYBACK', `
PLAYBACK_HEAD($@)
MODULE(mfc, MFC)
CHAIN(VOLUME_MODULE, mfc)
OUTPUT($2, mfc)')

# CAPTURE(PCM NUMBER, NAME, ENDPOINT KIND, OFFER) is a capture front end behind "NAME Mixer".
define(`CAPTURE', `
GRAPH(stream, $1, capture)
PCM($2 Capture, capture, $2 Capture, `$7', $8, $9, $10, $11)
MODULE(mfc, MFC)
MODULE(converter, PCM_CONVERTER, interleave 1)
MODULE(encoder, PCM_ENCODER, interleave 1)
MODULE(endpoint, $3, $4, $5, $6, , $2 Capture)
CHAIN(mfc, converter, encoder, endpoint)
MIXER($2 Mixer, mfc)')

# COMPRESSED_PLAYBACK(PCM NUMBER, NAME) has two decoders, so that one can be filled with a track while
# the other plays. Its renderer runs by a timer, and beside the gapless module it would keep that from
# reading ahead.
define(`COMPRESSED_PLAYBACK', `
GRAPH(stream, $1, playback)
PCM($2 Playback, playback, $2 Playback, ANY_FORMAT, compress true)
MODULE(endpoint0, WRITE_ENDPOINT, , $2 Playback)
MODULE(decoder0, PLACEHOLDER_DECODER, interleave 1)
MODULE(converter0, PCM_CONVERTER, interleave 3)
MODULE(endpoint1, WRITE_ENDPOINT, , $2 Playback)
MODULE(decoder1, PLACEHOLDER_DECODER, interleave 1)
MODULE(converter1, PCM_CONVERTER, interleave 3)
MODULE(gapless, src, 0x0700104d, 2, 1)
MODULE(VOLUME_MODULE, VOLUME_CONTROL)
MODULE(mfc, MFC)
CONTAINER(1)
MODULE(renderer, src, 0x07001032, 1, 4)
CHAIN(endpoint0, decoder0, converter0)
CHAIN(endpoint1, decoder1, converter1)
LINK(converter0, 1, gapless, 2)
LINK(converter1, 1, gapless, 4)
LINK(gapless, 3, VOLUME_MODULE, 2)
CHAIN(VOLUME_MODULE, mfc, renderer)
VOLUME(VOLUME_MODULE, $2 Playback Volume)
OUTPUT($2, renderer)')

# COMPRESSED_CAPTURE(PCM NUMBER, NAME)
define(`COMPRESSED_CAPTURE', `
GRAPH(stream, $1, capture)
PCM($2 Capture, capture, $2 Capture, ANY_FORMAT, compress true)
MODULE(mfc, MFC)
MODULE(converter, PCM_CONVERTER, interleave 1)
MODULE(encoder, PLACEHOLDER_ENCODER, interleave 1)
MODULE(endpoint, READ_ENDPOINT, , $2 Capture)
CHAIN(mfc, converter, encoder, endpoint)
MIXER($2 Mixer, mfc)')

# SINK(PORT, NAME, STREAM NAME, ENDPOINT KIND, TOKENS, FIRST KIND) is a playback back end behind
# "NAME Audio Mixer". It mixes if its first module is a SAL.
define(`SINK', `
GRAPH(device, $1, playback)
MODULE(first, $9, $10, $11, $12, ifelse($9, buffer, LOG_TOKENS))
MODULE(mfc, MFC)
MODULE(endpoint, $4, $5, $6, $7, data_format 1 $8, $3)
CHAIN(first, mfc, endpoint)
MIXER($2 Audio Mixer, first)
TO_PORT(endpoint, $3)')

# SOURCE(PORT, NAME, STREAM NAME, ENDPOINT KIND, TOKENS, LAST KIND) is a capture back end. It can
# feed several graphs if its last module is a SPLITTER.
define(`SOURCE', `
GRAPH(device, $1, capture)
MODULE(endpoint, $4, $5, $6, $7, data_format 1 $8, $3)
MODULE(last, $9, $10, $11, $12, ifelse($9, buffer, LOG_TOKENS))
CHAIN(endpoint, last)
FROM_PORT($3, endpoint)
OUTPUT($2, last)')

# Where a codec DMA port is: its macro and its index there, which counts from 1.
define(`RXTX_MACRO', `interface_type 1 interface $1')
define(`WSA_MACRO', `interface_type 2 interface $1')
define(`VA_MACRO', `interface_type 3 interface $1')

# DMA_SINK(PORT, NAME, MACRO, FIRST KIND) and DMA_SOURCE(PORT, NAME, MACRO, LAST KIND)
define(`DMA_SINK', `SINK($1, $2, $2 Playback, CODEC_DMA_SINK, $3, $4, $5, $6, $7)')
define(`DMA_SOURCE', `SOURCE($1, $2, $2 Capture, CODEC_DMA_SOURCE, $3, $4, $5, $6, $7)')

divert(0)dnl
