divert(-1)
# SPDX-License-Identifier: GPL-2.0
#
# SCALED(N) is N playback front ends, each with a route to both of two back ends.

define(`_EACH', `ifelse($1, $2, `', `$3($1, MultiMedia`'incr($1)) _EACH(incr($1), $2, `$3')')')
define(`_FRONT_END', `
PLAYBACK($1, $2, WRITE_ENDPOINT, STEREO_48K)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, $2)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, $2)')

define(`SCALED', `
DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), SAL)
DMA_SINK(113, RX_CODEC_DMA_RX_0, RXTX_MACRO(1), SAL)
_EACH(0, $1, `_FRONT_END')')

divert(0)dnl
