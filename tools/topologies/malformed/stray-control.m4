# SPDX-License-Identifier: GPL-2.0
#
# A mute switch for a module that does not exist.
include(`minimal.m4')

MUTE(stream0.vol_ctrl0, Stray Switch)
_TUPLES(Stray Switch, module, instance 0x7fff)
