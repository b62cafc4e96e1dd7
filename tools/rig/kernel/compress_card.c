// SPDX-License-Identifier: GPL-2.0
/*
 * A DPCM card in C with compress front ends and no hardware. It logs what ASoC asks of it, so that
 * kernels can be compared. Device 0 has the trigger order "pre", and device 1 "post". No drain ends.
 */

#include <linux/module.h>
#include <linux/platform_device.h>
#include <sound/compress_driver.h>
#include <sound/pcm_params.h>
#include <sound/soc.h>

#define NAME	"rig-compress"

static bool refuse_start;
module_param(refuse_start, bool, 0644);
MODULE_PARM_DESC(refuse_start, "Have the front ends fail every start");

static bool break_drain;
module_param(break_drain, bool, 0644);
MODULE_PARM_DESC(break_drain, "Have an xrun cut every drain short");

static struct snd_compr_stream *draining;

static void report_xrun(struct work_struct *work)
{
	guard(mutex)(&draining->device->lock);
	snd_compr_stop_error(draining, SNDRV_PCM_STATE_XRUN);
}
static DECLARE_DELAYED_WORK(xrun, report_xrun);

static int front_end_open(struct snd_soc_component *component, struct snd_compr_stream *stream)
{
	dev_info(component->dev, "call: front end open\n");
	return 0;
}

static int front_end_free(struct snd_soc_component *component, struct snd_compr_stream *stream)
{
	cancel_delayed_work_sync(&xrun);
	dev_info(component->dev, "call: front end free\n");
	return 0;
}

static int front_end_set_params(struct snd_soc_component *component,
				struct snd_compr_stream *stream, struct snd_compr_params *params)
{
	dev_info(component->dev, "call: front end set_params\n");
	return 0;
}

static int front_end_set_metadata(struct snd_soc_component *component,
				  struct snd_compr_stream *stream,
				  struct snd_compr_metadata *metadata)
{
	return 0;
}

static int front_end_trigger(struct snd_soc_component *component, struct snd_compr_stream *stream,
			     int command)
{
	dev_info(component->dev, "call: front end trigger %d\n", command);
	if (command == SND_COMPR_TRIGGER_DRAIN && break_drain) {
		/* The core is about to overwrite the state, so the xrun has to come later. */
		draining = stream;
		schedule_delayed_work(&xrun, HZ / 10);
		return 0;
	}
	return command == SNDRV_PCM_TRIGGER_START && refuse_start ? -EIO : 0;
}

static int front_end_pointer(struct snd_soc_component *component, struct snd_compr_stream *stream,
			     struct snd_compr_tstamp64 *position)
{
	return 0;
}

static const struct snd_compress_ops front_end_ops = {
	.open = front_end_open,
	.free = front_end_free,
	.set_params = front_end_set_params,
	.set_metadata = front_end_set_metadata,
	.trigger = front_end_trigger,
	.pointer = front_end_pointer,
};

static int back_end_startup(struct snd_pcm_substream *substream, struct snd_soc_dai *dai)
{
	dev_info(dai->dev, "call: back end startup\n");
	return 0;
}

static void back_end_shutdown(struct snd_pcm_substream *substream, struct snd_soc_dai *dai)
{
	dev_info(dai->dev, "call: back end shutdown\n");
}

static int back_end_prepare(struct snd_pcm_substream *substream, struct snd_soc_dai *dai)
{
	dev_info(dai->dev, "call: back end prepare\n");
	return 0;
}

static int back_end_trigger(struct snd_pcm_substream *substream, int command,
			    struct snd_soc_dai *dai)
{
	dev_info(dai->dev, "call: back end trigger %d\n", command);
	return 0;
}

static const struct snd_soc_dai_ops front_end_dai_ops = {
	.compress_new = snd_soc_new_compress,
};

static const struct snd_soc_dai_ops back_end_dai_ops = {
	.startup = back_end_startup,
	.shutdown = back_end_shutdown,
	.prepare = back_end_prepare,
	.trigger = back_end_trigger,
};

#define DAI(label, operations) {				\
	.name = (label),					\
	.ops = (operations),					\
	.playback = {						\
		.stream_name = (label),				\
		.formats = SNDRV_PCM_FMTBIT_S16_LE,		\
		.rates = SNDRV_PCM_RATE_48000,			\
		.channels_min = 2,				\
		.channels_max = 2,				\
	},							\
}

static struct snd_soc_dai_driver dais[] = {
	DAI("Pre", &front_end_dai_ops),
	DAI("Post", &front_end_dai_ops),
	DAI("Port", &back_end_dai_ops),
};

static const struct snd_soc_dapm_route routes[] = {
	{ "Port", NULL, "Pre" },
	{ "Port", NULL, "Post" },
};

static const struct snd_soc_component_driver component = {
	.name = NAME,
	.compress_ops = &front_end_ops,
	.dapm_routes = routes,
	.num_dapm_routes = ARRAY_SIZE(routes),
};

SND_SOC_DAILINK_DEFS(pre, DAILINK_COMP_ARRAY(COMP_CPU("Pre")), DAILINK_COMP_ARRAY(COMP_DUMMY()));
SND_SOC_DAILINK_DEFS(post, DAILINK_COMP_ARRAY(COMP_CPU("Post")), DAILINK_COMP_ARRAY(COMP_DUMMY()));
SND_SOC_DAILINK_DEFS(port, DAILINK_COMP_ARRAY(COMP_CPU("Port")), DAILINK_COMP_ARRAY(COMP_DUMMY()));

static int fix_up(struct snd_soc_pcm_runtime *link, struct snd_pcm_hw_params *params)
{
	hw_param_interval(params, SNDRV_PCM_HW_PARAM_RATE)->min = 48000;
	hw_param_interval(params, SNDRV_PCM_HW_PARAM_CHANNELS)->min = 2;
	params_set_format(params, SNDRV_PCM_FORMAT_S16_LE);
	return 0;
}

static struct snd_soc_dai_link links[] = {
	{
		.name = "Pre",
		.stream_name = "Pre",
		.dynamic = 1,
		.playback_only = 1,
		.trigger = { SND_SOC_DPCM_TRIGGER_PRE },
		SND_SOC_DAILINK_REG(pre),
	}, {
		.name = "Post",
		.stream_name = "Post",
		.dynamic = 1,
		.playback_only = 1,
		.trigger = { SND_SOC_DPCM_TRIGGER_POST },
		SND_SOC_DAILINK_REG(post),
	}, {
		.name = "Port",
		.no_pcm = 1,
		.playback_only = 1,
		.be_hw_params_fixup = fix_up,
		SND_SOC_DAILINK_REG(port),
	},
};

static struct snd_soc_card card = {
	.name = "Compress",
	.owner = THIS_MODULE,
	.dai_link = links,
	.num_links = ARRAY_SIZE(links),
};

static int compress_card_probe(struct platform_device *pdev)
{
	card.dev = &pdev->dev;
	return devm_snd_soc_register_component(card.dev, &component, dais, ARRAY_SIZE(dais)) ?:
	       devm_snd_soc_register_card(card.dev, &card);
}

static struct platform_driver compress_card_driver = {
	.driver.name = NAME,
	.probe = compress_card_probe,
};

static int __init compress_card_init(void)
{
	return PTR_ERR_OR_ZERO(platform_device_register_simple(NAME, PLATFORM_DEVID_NONE, NULL, 0)) ?:
	       platform_driver_register(&compress_card_driver);
}
module_init(compress_card_init);

MODULE_DESCRIPTION("Compress card for the AudioReach test rig");
MODULE_LICENSE("GPL");
