# SPDX-License-Identifier: GPL-2.0
# The RB3 Gen2, with one band of an equaliser before its speakers.
include(`lib/board.m4')

PLAYS(0)
RECORDS(1)
EFFECT(equaliser, IIR_FILTER, `
	CALIBRATION(equaliser, 0x08001026, 1, 0)
	CALIBRATION(equaliser, 0x08001020, 1, 0x1fe, 0, 1)
	CALIBRATION(equaliser, 0x08001022, 1, 0x1fe, 0, 0x10000, 0x20000000, 0, 0, 0, 0, 3)
	PARAMETER(equaliser, Speaker Equaliser, 0x08001022, 40)')
DMA_OUTPUT(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1))
DMA_INPUT(110, VA_CODEC_DMA_TX_0, VA_MACRO(1))
CONNECT
