# SPDX-License-Identifier: GPL-2.0
#
# Mute switches and module parameters.

MUTE(stream0.vol_ctrl0, MultiMedia1 Playback Switch)
MUTE(stream1.vol_ctrl1, MultiMedia2 Playback Switch)

PARAMETER(stream1.filter, MultiMedia2 Filter Length, 0x0800105f, 16)
PARAMETER(stream1.filter, MultiMedia2 Filter Crossfade, 0x0800151d, 20)
# Larger than a packet: 8 KiB, and the 8 bytes of its tag and length.
PARAMETER(stream1.filter, MultiMedia2 Filter Taps, 0x0800111a, 8200)
