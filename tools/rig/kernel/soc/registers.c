// SPDX-License-Identifier: GPL-2.0
/*
 * Carries register accesses to the host's models, through an ivshmem device of their own.
 * The other end is tools/rig/mock-dsp/src/lpass/mailbox.rs.
 */

#include <linux/module.h>
#include <linux/pci.h>
#include <linux/sizes.h>

#include "../bridge.h"
#include "soc.h"

/* Tells this device from that of the GLINK edge. */
#define MAILBOX_SIZE	SZ_4K

struct mailbox {
	u32 asked;
	u32 answered;
	u32 address;
	u32 is_write;
	u32 value;
	u32 lines[RIG_LINES / 32] __aligned(64);
};

static DEFINE_RAW_SPINLOCK(mailbox_lock);
static struct mailbox *mailbox;
static void __iomem *doorbell;
static int lines_irq = -ENODEV;

/* Like a bus, it stalls the processor until the access is done. */
static u32 mailbox_access(unsigned long address, bool is_write, u32 value)
{
	u32 number;

	guard(raw_spinlock_irqsave)(&mailbox_lock);
	number = mailbox->asked + 1;
	mailbox->address = address;
	mailbox->is_write = is_write;
	mailbox->value = value;
	/* The host reads the request when it sees this. */
	smp_store_release(&mailbox->asked, number);
	writel(IVSHMEM_HOST_PEER << 16, doorbell);

	/* Pairs with the host's store, which follows the value and the lines. */
	while (smp_load_acquire(&mailbox->answered) != number)
		cpu_relax();
	return mailbox->value;
}

u32 rig_read(unsigned long address)
{
	return mailbox_access(address, false, 0);
}
EXPORT_SYMBOL_GPL(rig_read);

void rig_write(u32 value, unsigned long address)
{
	mailbox_access(address, true, value);
}
EXPORT_SYMBOL_GPL(rig_write);

static int rig_regmap_read(void *base, unsigned int offset, unsigned int *value)
{
	*value = rig_read((unsigned long)base + offset);
	return 0;
}

static int rig_regmap_write(void *base, unsigned int offset, unsigned int value)
{
	rig_write(value, (unsigned long)base + offset);
	return 0;
}

static const struct regmap_bus rig_regmap_bus = {
	.fast_io = true,
	.reg_read = rig_regmap_read,
	.reg_write = rig_regmap_write,
};

struct regmap *rig_regmap(struct device *dev, unsigned long base,
			  const struct regmap_config *config)
{
	return devm_regmap_init(dev, &rig_regmap_bus, (void *)base, config);
}
EXPORT_SYMBOL_GPL(rig_regmap);

int rig_lines_irq(void)
{
	return lines_irq;
}

bool rig_line_is_high(unsigned int line)
{
	return READ_ONCE(mailbox->lines[line / 32]) & BIT(line % 32);
}

static int mailbox_probe(struct pci_dev *pci, const struct pci_device_id *id)
{
	void __iomem *registers;
	int ret;

	if (pci_resource_len(pci, IVSHMEM_MEMORY_BAR) != MAILBOX_SIZE)
		return -ENODEV;

	ret = pcim_enable_device(pci);
	if (ret)
		return ret;
	pci_set_master(pci);
	dev_pm_syscore_device(&pci->dev, true);

	registers = pcim_iomap_region(pci, IVSHMEM_REGISTER_BAR, KBUILD_MODNAME);
	if (IS_ERR(registers))
		return PTR_ERR(registers);
	doorbell = registers + IVSHMEM_DOORBELL;

	mailbox = devm_memremap(&pci->dev, pci_resource_start(pci, IVSHMEM_MEMORY_BAR),
				MAILBOX_SIZE, MEMREMAP_WB);
	if (IS_ERR(mailbox))
		return PTR_ERR(mailbox);

	ret = pci_alloc_irq_vectors(pci, 1, 1, PCI_IRQ_MSIX);
	if (ret < 0)
		return ret;

	lines_irq = pci_irq_vector(pci, 0);
	return 0;
}

/* Not a module alias, since the other boards have such a device too. */
static const struct pci_device_id mailbox_ids[] = {
	{ PCI_DEVICE(PCI_VENDOR_ID_REDHAT_QUMRANET, IVSHMEM_DEVICE_ID) },
	{ }
};

static struct pci_driver mailbox_driver = {
	.name = "rig-registers",
	.id_table = mailbox_ids,
	.probe = mailbox_probe,
	.driver.suppress_bind_attrs = true,
};

static struct platform_driver * const stand_ins[] = {
	&rig_interrupts_driver,
	&rig_resets_driver,
	&rig_tlmm_driver,
	&rig_remoteproc_driver,
};

/* The module stands for part of the chip, so it never goes away. */
static int __init rig_soc_init(void)
{
	int ret = pci_register_driver(&mailbox_driver);

	if (ret)
		return ret;

	ret = min(lines_irq, 0) ?: platform_register_drivers(stand_ins, ARRAY_SIZE(stand_ins));
	if (ret)
		pci_unregister_driver(&mailbox_driver);
	return ret;
}
module_init(rig_soc_init);

MODULE_DESCRIPTION("The chip around the real codec drivers in the AudioReach test rig");
MODULE_LICENSE("GPL");
