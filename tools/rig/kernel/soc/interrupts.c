// SPDX-License-Identifier: GPL-2.0
/* Stands for the GIC or the PDC, with the lines that the host's models drive. */

#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/irq_work.h>
#include <linux/irqdomain.h>
#include <linux/module.h>

#include "soc.h"

struct controller {
	struct irq_domain *domain;
	struct irq_work recheck;
	DECLARE_BITMAP(unmasked, RIG_LINES);
};

static void controller_dispatch(struct controller *controller)
{
	unsigned int line;

	for_each_set_bit(line, controller->unmasked, RIG_LINES)
		if (rig_line_is_high(line))
			generic_handle_domain_irq(controller->domain, line);
}

static irqreturn_t controller_interrupt(int irq, void *controller)
{
	controller_dispatch(controller);
	return IRQ_HANDLED;
}

static void controller_recheck(struct irq_work *work)
{
	controller_dispatch(container_of(work, struct controller, recheck));
}

static void controller_mask(struct irq_data *data)
{
	struct controller *controller = data->domain->host_data;

	clear_bit(data->hwirq, controller->unmasked);
}

static void controller_unmask(struct irq_data *data)
{
	struct controller *controller = data->domain->host_data;

	set_bit(data->hwirq, controller->unmasked);
	/* Either this sees the line, or the host's interrupt sees the bit. */
	smp_mb__after_atomic();
	if (rig_line_is_high(data->hwirq))
		irq_work_queue(&controller->recheck);
}

static const struct irq_chip controller_chip = {
	.name = "rig",
	.irq_mask = controller_mask,
	.irq_unmask = controller_unmask,
};

static int controller_map(struct irq_domain *domain, unsigned int irq, irq_hw_number_t line)
{
	irq_set_chip_and_handler(irq, &controller_chip, handle_level_irq);
	return 0;
}

/* The GIC has the kind of interrupt before its number. */
static int controller_xlate(struct irq_domain *domain, struct device_node *node, const u32 *cells,
			    unsigned int count, irq_hw_number_t *line, unsigned int *type)
{
	*line = cells[count > 2];
	*type = IRQ_TYPE_NONE;
	return *line < RIG_LINES ? 0 : -EINVAL;
}

static const struct irq_domain_ops controller_ops = {
	.map = controller_map,
	.xlate = controller_xlate,
};

static int controller_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct controller *controller;

	controller = devm_kzalloc(dev, sizeof(*controller), GFP_KERNEL);
	if (!controller)
		return -ENOMEM;

	init_irq_work(&controller->recheck, controller_recheck);
	controller->domain = irq_domain_create_linear(dev_fwnode(dev), RIG_LINES, &controller_ops,
						      controller);
	if (!controller->domain)
		return -ENOMEM;

	return devm_request_irq(dev, rig_lines_irq(), controller_interrupt, IRQF_SHARED,
				dev_name(dev), controller);
}

static const struct of_device_id controller_ids[] = {
	{ .compatible = "test,stand-in-interrupts" },
	{ }
};
MODULE_DEVICE_TABLE(of, controller_ids);

struct platform_driver rig_interrupts_driver = {
	.driver = {
		.name = "rig-interrupts",
		.of_match_table = controller_ids,
		.suppress_bind_attrs = true,
	},
	.probe = controller_probe,
};
