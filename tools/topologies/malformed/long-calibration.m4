# SPDX-License-Identifier: GPL-2.0
#
# Calibration data that claims more bytes than the widget has.
include(`minimal.m4')

SectionWidget."device105.mfc".data [ "overlong" ]
SectionData."overlong".words "0x00100000,0x01001006,0x00000000,0x00000000"
