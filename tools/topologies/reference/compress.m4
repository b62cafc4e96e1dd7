# SPDX-License-Identifier: GPL-2.0
#
# Compress offload: devices 4 and 5.

COMPRESSED_PLAYBACK(4, MultiMedia5)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia5)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia5)

COMPRESSED_CAPTURE(5, MultiMedia6)
SWITCHES(MultiMedia6 Mixer, VA_CODEC_DMA_TX_0, TX_CODEC_DMA_TX_3)
