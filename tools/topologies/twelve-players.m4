# SPDX-License-Identifier: GPL-2.0
#
# More playback front ends than a mixer has inputs. PCM 2 records, as the SM8550 HDK's profile needs.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')
include(`lib/scaled.m4')

SCALED(2)
_EACH(3, 13, `_FRONT_END')
CAPTURE(2, MultiMedia3, READ_ENDPOINT, STEREO_48K)
DMA_SOURCE(120, TX_CODEC_DMA_TX_3, RXTX_MACRO(4), SPLITTER)
SWITCHES(MultiMedia3 Mixer, TX_CODEC_DMA_TX_3)
