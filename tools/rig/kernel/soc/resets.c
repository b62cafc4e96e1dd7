// SPDX-License-Identifier: GPL-2.0
/* Stands for the LPASS audio clock controller, of which boards use only the SoundWire resets. */

#include <linux/module.h>
#include <linux/reset-controller.h>

#include "soc.h"

#define SOUNDWIRE_RESETS	3

/* They restart a clock gate, which the models do not have. */
static int resets_pulse(struct reset_controller_dev *resets, unsigned long id)
{
	return 0;
}

static const struct reset_control_ops resets_ops = {
	.reset = resets_pulse,
};

static int resets_probe(struct platform_device *pdev)
{
	struct reset_controller_dev *resets;

	resets = devm_kzalloc(&pdev->dev, sizeof(*resets), GFP_KERNEL);
	if (!resets)
		return -ENOMEM;

	resets->ops = &resets_ops;
	resets->owner = THIS_MODULE;
	resets->of_node = pdev->dev.of_node;
	resets->nr_resets = SOUNDWIRE_RESETS;
	return devm_reset_controller_register(&pdev->dev, resets);
}

static const struct of_device_id resets_ids[] = {
	{ .compatible = "test,stand-in-resets" },
	{ }
};
MODULE_DEVICE_TABLE(of, resets_ids);

struct platform_driver rig_resets_driver = {
	.driver = {
		.name = "rig-resets",
		.of_match_table = resets_ids,
		.suppress_bind_attrs = true,
	},
	.probe = resets_probe,
};
