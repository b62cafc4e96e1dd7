# SPDX-License-Identifier: GPL-2.0
#
# back-ends.m4, and every other port that a shipped topology uses. A board that boots with it has
# the links for any of them, so that one boot can try them all in turn.
include(`back-ends.m4')

define(`I2S_TOKENS', `interface_type 0 interface $1 data_line 1 word_select 1')
define(`I2S_OUT', `SINK($1, $2, $3 MI2S Playback, I2S_SINK, I2S_TOKENS($4), LOGGER)')
define(`I2S_IN', `SOURCE($1, $2, $3 MI2S Capture, I2S_SOURCE, I2S_TOKENS($4), LOGGER)')

I2S_OUT(16, PRIMARY_MI2S_RX, Primary, 0)
I2S_IN(17, PRIMARY_MI2S_TX, Primary, 0)
I2S_IN(19, SECONDARY_MI2S_TX, Secondary, 1)
I2S_OUT(20, TERTIARY_MI2S_RX, Tertiary, 2)
I2S_IN(21, TERTIARY_MI2S_TX, Tertiary, 2)
I2S_OUT(22, QUATERNARY_MI2S_RX, Quaternary, 3)
I2S_OUT(127, QUINARY_MI2S_RX, Quinary, 4)
I2S_IN(128, QUINARY_MI2S_TX, Quinary, 4)
I2S_OUT(137, LPI_MI2S_RX_0, LPI RX0, 0)
I2S_IN(138, LPI_MI2S_TX_0, LPI TX0, 0)
I2S_OUT(145, LPI_MI2S_RX_4, LPI RX4, 4)
DMA_SOURCE(120, TX_CODEC_DMA_TX_3, RXTX_MACRO(4), LOGGER)
SWITCHES(MultiMedia8 Mixer, TX_CODEC_DMA_TX_3)
