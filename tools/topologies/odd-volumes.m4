# SPDX-License-Identifier: GPL-2.0
#
# Volumes with whole names, and with ranges that end below unity, above it, and beyond the DSP's.
include(`lib/board.m4')

WHOLE_VOLUME_NAMES
PLAYS(0, 1, 2, 3)
DMA_OUTPUT(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1))
CONNECT

SectionControlMixer."MultiMedia2 Playback Volume".max 4096
SectionControlMixer."MultiMedia3 Playback Volume".max 16384
SectionControlMixer."MultiMedia4 Playback Volume".max 100000
