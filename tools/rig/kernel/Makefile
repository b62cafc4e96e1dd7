# SPDX-License-Identifier: GPL-2.0

ccflags-y += -I$(srctree)/drivers/rpmsg -I$(srctree)/drivers/remoteproc

rig-bridge-y := bridge.o
rig-codec-y := codec.o
rig-compress-y := compress_card.o
rig-late-leaver-y := late_leaver.o
rig-sideband-y := sideband.o
rig-soc-y := soc/registers.o soc/interrupts.o soc/remoteproc.o soc/resets.o soc/tlmm.o

obj-$(CONFIG_SND_SOC_AUDIOREACH_RIG) += rig-bridge.o rig-codec.o rig-compress.o rig-late-leaver.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_RIG_SOC) += rig-soc.o
ifdef CONFIG_USB_XHCI_SIDEBAND
obj-$(CONFIG_SND_SOC_AUDIOREACH_RIG) += rig-sideband.o
endif
