# SPDX-License-Identifier: GPL-2.0
#
# One front end and one speaker: a start for a new topology, and for those in malformed/.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')

PLAYBACK(0, MultiMedia1, WRITE_ENDPOINT, STEREO_48K)
DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), LOGGER)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia1)
