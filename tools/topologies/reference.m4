# SPDX-License-Identifier: GPL-2.0
#
# The topology of the reference board, which has something of everything that the drivers do.
# With MAINLINE defined, it has only what the C drivers can load.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')

# PCM 0 pauses with the soft pause module.
PLAYBACK_HEAD(0, MultiMedia1, WRITE_ENDPOINT, ANY_FORMAT)
MODULE(pause, SOFT_PAUSE)
MODULE(mfc, MFC)
MODULE(splitter, SPLITTER)
CHAIN(vol_ctrl0, pause, mfc, splitter)
OUTPUT(MultiMedia1, splitter)

# PCM 1 pauses by suspending its graph. Its second container holds a filter that the drivers know
# nothing about, calibrated for 512 taps and left disabled.
PLAYBACK_HEAD(1, MultiMedia2, WRITE_ENDPOINT, ANY_FORMAT)
CONTAINER(1, ifdef(`MAINLINE', , priority 3 heap 1 frame_us 1000), 16384)
MODULE(filter, FIR_FILTER)
CALIBRATION(filter, 0x0800105f, 1, 0x1fe, 0, 512)
MODULE(mfc, MFC)
MODULE(splitter, SPLITTER)
CHAIN(vol_ctrl1, filter, mfc, splitter)
OUTPUT(MultiMedia2, splitter)

CAPTURE(2, MultiMedia3, READ_ENDPOINT, ANY_FORMAT)

# Pull and push mode. PCM 3 has no splitter, so it feeds one back end at a time.
PLAYBACK(3, MultiMedia4, PULL_ENDPOINT, ANY_FORMAT)
CAPTURE(6, MultiMedia7, PUSH_ENDPOINT, ANY_FORMAT)

DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), SAL)
DMA_SINK(113, RX_CODEC_DMA_RX_0, RXTX_MACRO(1), SAL)
# This one has no mixer module, so it takes one front end at a time.
SINK(16, PRIMARY_MI2S_RX, Primary MI2S Playback, I2S_SINK,
	interface_type 0 interface 0 data_line 1 word_select 1, LOGGER)
DMA_SOURCE(110, VA_CODEC_DMA_TX_0, VA_MACRO(1), SPLITTER)
DMA_SOURCE(120, TX_CODEC_DMA_TX_3, RXTX_MACRO(4), SPLITTER)

SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia1, MultiMedia2, MultiMedia4)
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia1, MultiMedia2, MultiMedia4)
SWITCHES(PRIMARY_MI2S_RX Audio Mixer, MultiMedia1, MultiMedia2)
SWITCHES(MultiMedia3 Mixer, VA_CODEC_DMA_TX_0, TX_CODEC_DMA_TX_3)
SWITCHES(MultiMedia7 Mixer, VA_CODEC_DMA_TX_0, TX_CODEC_DMA_TX_3)

ifdef(`MAINLINE', , `
include(`reference/controls.m4')
include(`reference/hostless.m4')
include(`reference/compress.m4')
include(`reference/usb.m4')
')
