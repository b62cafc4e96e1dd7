# SPDX-License-Identifier: GPL-2.0

ccflags-y += -I$(srctree)/drivers/rpmsg

rig-bridge-y := bridge.o
rig-codec-y := codec.o

obj-$(CONFIG_SND_SOC_AUDIOREACH_RIG) += rig-bridge.o rig-codec.o
