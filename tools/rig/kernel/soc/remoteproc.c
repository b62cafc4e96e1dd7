// SPDX-License-Identifier: GPL-2.0
/*
 * Stands for qcom_q6v5_pas. The kernel's remoteproc core stops and starts the mock DSP, with the
 * GLINK edge and the protection domain mapper as its subdevices.
 */

#include <linux/clk.h>
#include <linux/module.h>
#include <linux/remoteproc.h>

#include "../bridge.h"
#include "qcom_common.h"
#include "soc.h"

static struct rproc *adsp;
static struct clk *crystal;
static struct qcom_rproc_pdm domain_mapper;

static int edge_start(struct rproc_subdev *subdev)
{
	return rig_bridge_add_edge();
}

static void edge_stop(struct rproc_subdev *subdev, bool crashed)
{
	rig_bridge_remove_edge();
}

static struct rproc_subdev edge = {
	.start = edge_start,
	.stop = edge_stop,
};

static int adsp_load(struct rproc *rproc, const struct firmware *firmware)
{
	return 0;
}

/* As on a board, the DSP cannot start while anybody holds the clocks' prepare lock. */
static int adsp_start(struct rproc *rproc)
{
	int ret = clk_prepare_enable(crystal);

	if (ret)
		return ret;

	rig_write(1, RIG_POWER);
	clk_disable_unprepare(crystal);
	return 0;
}

static int adsp_stop(struct rproc *rproc)
{
	rig_write(0, RIG_POWER);
	return 0;
}

static const struct rproc_ops adsp_ops = {
	.load = adsp_load,
	.start = adsp_start,
	.stop = adsp_stop,
};

static void adsp_follow(bool up)
{
	if (up)
		rproc_boot(adsp);
	else if (adsp->state == RPROC_RUNNING)
		rproc_shutdown(adsp);
}

static int adsp_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	const char *firmware;
	int ret;

	crystal = devm_clk_get(dev, "xo");
	if (IS_ERR(crystal))
		return PTR_ERR(crystal);

	ret = rproc_of_parse_firmware(dev, 0, &firmware);
	if (ret)
		return ret;

	adsp = devm_rproc_alloc(dev, "adsp", &adsp_ops, firmware, 0);
	if (!adsp)
		return -ENOMEM;

	adsp->auto_boot = false;
	rproc_add_subdev(adsp, &edge);
	qcom_add_pdm_subdev(adsp, &domain_mapper);
	return devm_rproc_add(dev, adsp) ?: rig_bridge_hand_over(adsp_follow);
}

static const struct of_device_id adsp_ids[] = {
	{ .compatible = "test,stand-in-remoteproc" },
	{ }
};
MODULE_DEVICE_TABLE(of, adsp_ids);

struct platform_driver rig_remoteproc_driver = {
	.driver = {
		.name = "rig-remoteproc",
		.of_match_table = adsp_ids,
		.suppress_bind_attrs = true,
	},
	.probe = adsp_probe,
};
