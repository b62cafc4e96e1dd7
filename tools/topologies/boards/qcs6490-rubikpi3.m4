# SPDX-License-Identifier: GPL-2.0
include(`lib/board.m4')

CARD(qcs6490, QCS6490-Thundercomm-RubikPi3)
PLAYS(0, 1, 3, 5)
RECORDS(2, 4, 6)
I2S_OUTPUT(16, PRIMARY_MI2S_RX, Primary, interface 0 data_line 1)
I2S_OUTPUT(20, TERTIARY_MI2S_RX, Tertiary, interface 2 data_line 2)
I2S_OUTPUT(22, QUATERNARY_MI2S_RX, Quaternary, interface_type 1 interface 0 data_line 1)
I2S_OUTPUT(127, QUINARY_MI2S_RX, Quinary, interface 4 data_line 1)
I2S_INPUT(17, PRIMARY_MI2S_TX, Primary, interface 0 data_line 2)
I2S_INPUT(21, TERTIARY_MI2S_TX, Tertiary, interface 2 data_line 1)
I2S_INPUT(128, QUINARY_MI2S_TX, Quinary, interface 4 data_line 2)
CONNECT
