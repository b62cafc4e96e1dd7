# SPDX-License-Identifier: GPL-2.0
#
# Audio that stays in the DSP.

# PCM 7 runs while a program holds both of its directions started.
GRAPH(stream, 7, playback)
PCM(MultiMedia8, playback, MultiMedia8 Playback, STEREO_48K)
PCM(MultiMedia8, capture, MultiMedia8 Capture, STEREO_48K)
MODULE(mfc, MFC, , MultiMedia8 Capture)
MODULE(splitter, SPLITTER, , MultiMedia8 Playback)
CHAIN(mfc, splitter)
MIXER(MultiMedia8 Mixer, mfc)
OUTPUT(MultiMedia8, splitter)
SWITCHES(MultiMedia8 Mixer, VA_CODEC_DMA_TX_0, TX_CODEC_DMA_TX_3)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia8)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia8)

# Codec to codec: runs while its switch is on, with no program at all.
DMA_SOURCE(114, TX_CODEC_DMA_TX_0, RXTX_MACRO(1), LOGGER)
OUTPUT(Sidetone, last)
DMA_SINK(115, RX_CODEC_DMA_RX_1, RXTX_MACRO(2), LOGGER)
SWITCHES(RX_CODEC_DMA_RX_1 Audio Mixer, Sidetone)
