# SPDX-License-Identifier: GPL-2.0
#
# Two modules with one instance id.
include(`minimal.m4')

MODULE(stray, MFC)
_TUPLES(device105.stray, module, instance INSTANCE(mfc))
