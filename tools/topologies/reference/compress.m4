# SPDX-License-Identifier: GPL-2.0
#
# Compress offload: devices 4 and 5.

# Device 4 has two decoders, so that one can be filled with a track while the other plays.
GRAPH(stream, 4, playback)
PCM(MultiMedia5 Playback, playback, MultiMedia5 Playback, ANY_FORMAT, compress true)
MODULE(endpoint0, WRITE_ENDPOINT, , MultiMedia5 Playback)
MODULE(decoder0, PLACEHOLDER_DECODER, interleave 1)
MODULE(converter0, PCM_CONVERTER, interleave 3)
MODULE(endpoint1, WRITE_ENDPOINT, , MultiMedia5 Playback)
MODULE(decoder1, PLACEHOLDER_DECODER, interleave 1)
MODULE(converter1, PCM_CONVERTER, interleave 3)
MODULE(gapless, src, 0x0700104d, 2, 1)
MODULE(vol_ctrl4, VOLUME_CONTROL)
MODULE(mfc, MFC)
# The renderer runs by a timer. Beside the gapless module, it would keep that from reading ahead.
CONTAINER(1)
MODULE(renderer, src, 0x07001032, 1, 4)
CHAIN(endpoint0, decoder0, converter0)
CHAIN(endpoint1, decoder1, converter1)
LINK(converter0, 1, gapless, 2)
LINK(converter1, 1, gapless, 4)
LINK(gapless, 3, vol_ctrl4, 2)
CHAIN(vol_ctrl4, mfc, renderer)
VOLUME(vol_ctrl4, MultiMedia5 Playback Volume)
OUTPUT(MultiMedia5, renderer)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia5)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia5)

GRAPH(stream, 5, capture)
PCM(MultiMedia6 Capture, capture, MultiMedia6 Capture, ANY_FORMAT, compress true)
MODULE(mfc, MFC)
MODULE(converter, PCM_CONVERTER, interleave 1)
MODULE(encoder, PLACEHOLDER_ENCODER, interleave 1)
MODULE(endpoint, READ_ENDPOINT, , MultiMedia6 Capture)
CHAIN(mfc, converter, encoder, endpoint)
MIXER(MultiMedia6 Mixer, mfc)
SWITCHES(MultiMedia6 Mixer, VA_CODEC_DMA_TX_0, TX_CODEC_DMA_TX_3)
