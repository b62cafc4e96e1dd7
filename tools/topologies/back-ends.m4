# SPDX-License-Identifier: GPL-2.0
#
# The back ends and modules that the C drivers configure and that no shipped topology uses, with
# seven playback front ends and three DisplayPorts. Both stacks can load it.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')

define(`TDM_TOKENS', `qaif_type 0 interface 0 interface_mode 0 data_out 1 slot_mask 3 slots 4
	slot_width 32 lane_mask 1 sync_rate 48000 sync_source 1 sync_mode 2 sync_inverted 1
	sync_delay 1 bit_clock 0')
define(`DISPLAY_PORT', `SINK($1, $2, $2 Playback, DISPLAY_PORT_SINK, , LOGGER)')

PLAYBACK(0, MultiMedia1, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(1, MultiMedia2, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(2, MultiMedia3, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(3, MultiMedia4, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(4, MultiMedia5, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(5, MultiMedia6, WRITE_ENDPOINT, STEREO_48K)
PLAYBACK(6, MultiMedia7, WRITE_ENDPOINT, STEREO_48K)
CAPTURE(7, MultiMedia8, READ_ENDPOINT, STEREO_48K)

DISPLAY_PORT(104, DISPLAY_PORT_RX_0)
DISPLAY_PORT(129, DISPLAY_PORT_RX_1)
DISPLAY_PORT(130, DISPLAY_PORT_RX_2)
DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), SPEAKER_PROTECTION)
DMA_SINK(113, RX_CODEC_DMA_RX_0, RXTX_MACRO(1), SAL)
SINK(24, PRIMARY_TDM_RX_0, Primary TDM0 Playback, TDM_SINK, TDM_TOKENS, LOGGER)
SINK(18, SECONDARY_MI2S_RX, Secondary MI2S Playback, I2S_SINK,
	interface_type 0 interface 1 data_line 2 word_select 1, LOGGER)

DMA_SOURCE(106, WSA_CODEC_DMA_TX_0, WSA_MACRO(1), SPEAKER_FEEDBACK)
SOURCE(25, PRIMARY_TDM_TX_0, Primary TDM0 Capture, TDM_SOURCE, TDM_TOKENS, LOGGER)
DMA_SOURCE(110, VA_CODEC_DMA_TX_0, VA_MACRO(1), NOISE_SUPPRESSOR)
CALIBRATION(last, 0x08001026, 0, 0)

SWITCHES(DISPLAY_PORT_RX_0 Audio Mixer, MultiMedia1)
SWITCHES(DISPLAY_PORT_RX_1 Audio Mixer, MultiMedia2)
SWITCHES(DISPLAY_PORT_RX_2 Audio Mixer, MultiMedia3)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia4)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia5)
SWITCHES(PRIMARY_TDM_RX_0 Audio Mixer, MultiMedia6)
SWITCHES(SECONDARY_MI2S_RX Audio Mixer, MultiMedia7)
SWITCHES(MultiMedia8 Mixer, WSA_CODEC_DMA_TX_0, PRIMARY_TDM_TX_0, VA_CODEC_DMA_TX_0)
