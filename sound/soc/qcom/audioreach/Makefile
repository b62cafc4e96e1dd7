# SPDX-License-Identifier: GPL-2.0
#
# Each directory is one crate, and all but core are a module each. Kbuild cannot yet express that
# one Rust module uses another, so all are built from here, with a provider as a prerequisite of its
# users.

# Built in, they start in this order: providers first.
obj-$(CONFIG_SND_SOC_AUDIOREACH_GPR)		+= audioreach_gpr.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_PRM)		+= audioreach_prm.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_PRM_CLOCKS)	+= audioreach_prm_clocks.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_APM)		+= audioreach_apm.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_APM_DAI)	+= audioreach_apm_dai.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_LPASS_DAIS)	+= audioreach_lpass_dais.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_USB)		+= audioreach_usb.o
obj-$(CONFIG_SND_SOC_AUDIOREACH_CARD)		+= audioreach_card.o

# The crates that each crate uses, directly or not.
uses-gpr	:= core
uses-prm	:= core gpr
uses-prm_clocks	:= core gpr prm
uses-apm	:= core gpr
uses-apm_dai	:= core gpr apm
uses-lpass_dais	:= core gpr apm
uses-usb	:= core gpr apm

crates		:= $(patsubst audioreach_%.o,%,$(obj-y) $(obj-m))
providers	:= $(filter $(crates),gpr prm apm)

crate-object	= $(foreach c,$(1),$(c)/audioreach_$(c).o)
users-of	= $(foreach c,$(crates),$(if $(filter $(1),$(uses-$(c))),$(c)))

define crate-rules
audioreach_$(1)-y += $(call crate-object,$(1))
$(obj)/$(call crate-object,$(1)): $(addprefix $(obj)/,$(call crate-object,$(uses-$(1))))
RUSTFLAGS_$(call crate-object,$(1)) += \
	$(foreach c,$(uses-$(1)),-L $(objtree)/$(obj)/$(c) --extern audioreach_$(c))
endef

# A C file that exports the Rust symbols which the first object defines and the others need.
quiet_cmd_crate_exports = EXPORTS $@
      cmd_crate_exports = \
	{ $(foreach o,$(filter-out $<,$(real-prereqs)),$(NM) -u $(o);) $(NM) --defined-only $<; } | \
	$(AWK) 'BEGIN { print "$(pound)include <linux/export.h>" } \
		$$1 == "U" { needed[$$2] = 1 } \
		$$2 ~ /^[TRDB]$$/ && $$3 ~ /^_R/ && $$3 in needed \
			{ print "extern int " $$3 "; EXPORT_SYMBOL_GPL(" $$3 ");" }' > $@

# The C file declares every symbol as an int, so versions come from the Rust object instead.
crate-symbol-versions = \
	$(call getexportsymbols,\1) | \
	$(objtree)/scripts/gendwarfksyms/gendwarfksyms \
		$(if $(KBUILD_GENDWARFKSYMS_STABLE),--stable) \
		$(if $(KBUILD_SYMTYPES),--symtypes $(@:.o=.symtypes)) \
		$(obj)/$(call crate-object,$(notdir $(@D)))

define provider-rules
audioreach_$(1)-y += $(1)/exports.o
targets += $(1)/exports.c
clean-files += $(1)/libaudioreach_$(1).rmeta
RUSTFLAGS_$(call crate-object,$(1)) += --emit=metadata=$(objtree)/$(obj)/$(1)/libaudioreach_$(1).rmeta
$(obj)/$(1)/exports.c: $(addprefix $(obj)/,$(call crate-object,$(1) $(call users-of,$(1)))) FORCE
	$$(call if_changed,crate_exports)
$(obj)/$(1)/exports.o: private cmd_gensymtypes_c = $$(crate-symbol-versions)
endef

$(foreach c,$(crates),$(eval $(call crate-rules,$(c))))
$(foreach c,$(providers),$(eval $(call provider-rules,$(c))))

audioreach_gpr-$(CONFIG_TRACEPOINTS) += gpr/events.o

# The core has no state. Its functions are compiled into the modules that call them, as those of a
# C header are, so no module carries what it does not use. The object itself is all but empty.
audioreach_gpr-y += $(call crate-object,core)
clean-files += core/libaudioreach_core.rmeta
RUSTFLAGS_$(call crate-object,core) += -Zcross-crate-inline-threshold=always \
	--emit=metadata=$(objtree)/$(obj)/core/libaudioreach_core.rmeta
