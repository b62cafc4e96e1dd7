# SPDX-License-Identifier: GPL-2.0
#
# The part of the reference topology that the C drivers can load.
define(`MAINLINE')
include(`reference.m4')
