// SPDX-License-Identifier: GPL-2.0
/*
 * A second platform component for the front ends, which asks to leave its card last. By then the
 * topology has taken away the links through which ASoC would find it.
 */

#include <linux/device/faux.h>
#include <linux/module.h>
#include <linux/of.h>
#include <sound/soc.h>

static const struct snd_soc_component_driver late_leaver = {
	.name = "rig-late-leaver",
	.remove_order = SND_SOC_COMP_ORDER_LAST,
};

static struct faux_device *holder;

static int __init late_leaver_init(void)
{
	int ret;

	holder = faux_device_create(late_leaver.name, NULL, NULL);
	if (!holder)
		return -ENOMEM;

	holder->dev.of_node = of_find_compatible_node(NULL, NULL, "qcom,q6apm-dais");
	ret = snd_soc_register_component(&holder->dev, &late_leaver, NULL, 0);
	if (ret) {
		of_node_put(holder->dev.of_node);
		faux_device_destroy(holder);
	}
	return ret;
}
module_init(late_leaver_init);

static void __exit late_leaver_exit(void)
{
	snd_soc_unregister_component(&holder->dev);
	of_node_put(holder->dev.of_node);
	faux_device_destroy(holder);
}
module_exit(late_leaver_exit);

MODULE_DESCRIPTION("Component with an unsafe remove order for the AudioReach test rig");
MODULE_LICENSE("GPL");
