// SPDX-License-Identifier: GPL-2.0
/*
 * A codec with no hardware, one for each back end. Like the LPASS codecs it cannot probe without
 * the DSP's clocks. Tests watch and drive it through sysfs.
 */

#include <linux/clk.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>
#include <linux/soundwire/sdw.h>
#include <sound/pcm_params.h>
#include <sound/soc.h>

#define MCLK_RATE	19200000

struct stand_in {
	struct snd_soc_dai_driver dai;
	struct snd_soc_dapm_widget widget;
	struct snd_soc_dapm_route route;
	unsigned int volumes[4];

	/* Protects the clocks' state and the jack. */
	struct mutex lock;
	struct clk_bulk_data *clocks;
	int num_clocks;
	bool clocks_on;
	struct snd_soc_jack *jack;

	struct sdw_stream_runtime *stream;

	/* What the card last asked for. */
	unsigned int rate, channels, width, format, sysclk;
	unsigned int tx_mask, rx_mask, slots, slot_width;
	bool soundwire_enabled_at_unmute;
	bool soundwire_deprepared_at_shutdown;
};

static struct stand_in *dai_to_stand_in(struct snd_soc_dai *dai)
{
	return dev_get_drvdata(dai->dev);
}

static int stand_in_hw_params(struct snd_pcm_substream *substream,
			      struct snd_pcm_hw_params *params, struct snd_soc_dai *dai)
{
	struct stand_in *codec = dai_to_stand_in(dai);

	codec->rate = params_rate(params);
	codec->channels = params_channels(params);
	codec->width = params_width(params);

	/* A stream with no bus still goes through the SoundWire core's states. */
	if (codec->stream && codec->stream->state == SDW_STREAM_ALLOCATED)
		codec->stream->state = SDW_STREAM_CONFIGURED;

	return 0;
}

static int stand_in_mute(struct snd_soc_dai *dai, int mute, int direction)
{
	struct stand_in *codec = dai_to_stand_in(dai);

	if (!mute && codec->stream)
		codec->soundwire_enabled_at_unmute = codec->stream->state == SDW_STREAM_ENABLED;

	return 0;
}

static void stand_in_shutdown(struct snd_pcm_substream *substream, struct snd_soc_dai *dai)
{
	struct stand_in *codec = dai_to_stand_in(dai);

	if (codec->stream)
		codec->soundwire_deprepared_at_shutdown =
			codec->stream->state == SDW_STREAM_DEPREPARED;
}

static int stand_in_set_fmt(struct snd_soc_dai *dai, unsigned int format)
{
	dai_to_stand_in(dai)->format = format;
	return 0;
}

static int stand_in_set_sysclk(struct snd_soc_dai *dai, int id, unsigned int rate, int direction)
{
	dai_to_stand_in(dai)->sysclk = rate;
	return 0;
}

static int stand_in_set_tdm_slot(struct snd_soc_dai *dai, unsigned int tx_mask,
				 unsigned int rx_mask, int slots, int slot_width)
{
	struct stand_in *codec = dai_to_stand_in(dai);

	codec->tx_mask = tx_mask;
	codec->rx_mask = rx_mask;
	codec->slots = slots;
	codec->slot_width = slot_width;
	return 0;
}

static int stand_in_set_stream(struct snd_soc_dai *dai, void *stream, int direction)
{
	dai_to_stand_in(dai)->stream = stream;
	return 0;
}

static void *stand_in_get_stream(struct snd_soc_dai *dai, int direction)
{
	return dai_to_stand_in(dai)->stream;
}

static const struct snd_soc_dai_ops stand_in_ops = {
	.hw_params = stand_in_hw_params,
	.mute_stream = stand_in_mute,
	.shutdown = stand_in_shutdown,
	.set_fmt = stand_in_set_fmt,
	.set_sysclk = stand_in_set_sysclk,
	.set_tdm_slot = stand_in_set_tdm_slot,
	.set_stream = stand_in_set_stream,
	.get_stream = stand_in_get_stream,
};

static unsigned int stand_in_read(struct snd_soc_component *component, unsigned int index)
{
	struct stand_in *codec = dev_get_drvdata(component->dev);

	return codec->volumes[index];
}

static int stand_in_write(struct snd_soc_component *component, unsigned int index,
			  unsigned int value)
{
	struct stand_in *codec = dev_get_drvdata(component->dev);

	codec->volumes[index] = value;
	return 0;
}

/* The names and ranges of the controls that machine drivers limit. */
static const struct snd_kcontrol_new stand_in_speaker_volumes[] = {
	SOC_SINGLE("WSA_RX0 Digital Volume", 0, 0, 124, 0),
	SOC_SINGLE("WSA_RX1 Digital Volume", 1, 0, 124, 0),
	SOC_SINGLE("SpkrLeft PA Volume", 2, 0, 31, 0),
	SOC_SINGLE("SpkrRight PA Volume", 3, 0, 31, 0),
};

static int stand_in_set_jack(struct snd_soc_component *component, struct snd_soc_jack *jack,
			     void *data)
{
	struct stand_in *codec = dev_get_drvdata(component->dev);

	guard(mutex)(&codec->lock);
	codec->jack = jack;
	return 0;
}

static void stand_in_leave_card(struct snd_soc_component *component)
{
	stand_in_set_jack(component, NULL, NULL);
}

static int stand_in_join_card(struct snd_soc_component *component)
{
	struct snd_soc_dapm_context *dapm = snd_soc_component_to_dapm(component);
	struct stand_in *codec = dev_get_drvdata(component->dev);
	int ret;

	ret = snd_soc_dapm_new_controls(dapm, &codec->widget, 1) ?:
	      snd_soc_dapm_add_routes(dapm, &codec->route, 1);
	if (ret || !device_property_read_bool(component->dev, "speaker-volumes"))
		return ret;

	return snd_soc_add_component_controls(component, stand_in_speaker_volumes,
					      ARRAY_SIZE(stand_in_speaker_volumes));
}

static const struct snd_soc_component_driver stand_in_component = {
	.probe = stand_in_join_card,
	.remove = stand_in_leave_card,
	.read = stand_in_read,
	.write = stand_in_write,
	.set_jack = stand_in_set_jack,
	.endianness = 1,
};

static int stand_in_switch_clocks(struct stand_in *codec, bool on)
{
	int ret = 0;

	guard(mutex)(&codec->lock);
	if (on && !codec->clocks_on)
		ret = clk_bulk_prepare_enable(codec->num_clocks, codec->clocks);
	else if (!on && codec->clocks_on)
		clk_bulk_disable_unprepare(codec->num_clocks, codec->clocks);

	if (!ret)
		codec->clocks_on = on;
	return ret;
}

static void stand_in_clocks_off(void *codec)
{
	stand_in_switch_clocks(codec, false);
}

static ssize_t clocks_store(struct device *dev, struct device_attribute *attr, const char *text,
			    size_t size)
{
	bool on;

	return kstrtobool(text, &on) ?: stand_in_switch_clocks(dev_get_drvdata(dev), on) ?: size;
}
static DEVICE_ATTR_WO(clocks);

static ssize_t jack_store(struct device *dev, struct device_attribute *attr, const char *text,
			  size_t size)
{
	struct stand_in *codec = dev_get_drvdata(dev);
	u16 status;

	if (kstrtou16(text, 0, &status))
		return -EINVAL;

	guard(mutex)(&codec->lock);
	if (!codec->jack)
		return -ENODEV;

	snd_soc_jack_report(codec->jack, status, U16_MAX);
	return size;
}
static DEVICE_ATTR_WO(jack);

static ssize_t setup_show(struct device *dev, struct device_attribute *attr, char *text)
{
	struct stand_in *codec = dev_get_drvdata(dev);

	return sysfs_emit(text,
			  "rate=%u\nchannels=%u\nwidth=%u\nformat=%u\nsysclk=%u\n"
			  "tx_mask=%u\nrx_mask=%u\nslots=%u\nslot_width=%u\n"
			  "soundwire_enabled=%d\nsoundwire_deprepared=%d\n",
			  codec->rate, codec->channels, codec->width, codec->format, codec->sysclk,
			  codec->tx_mask, codec->rx_mask, codec->slots, codec->slot_width,
			  codec->soundwire_enabled_at_unmute,
			  codec->soundwire_deprepared_at_shutdown);
}
static DEVICE_ATTR_RO(setup);

static struct attribute *stand_in_attrs[] = {
	&dev_attr_clocks.attr,
	&dev_attr_jack.attr,
	&dev_attr_setup.attr,
	NULL
};
ATTRIBUTE_GROUPS(stand_in);

/* Gives the codec one stream, which ends in "<label> Speaker" or starts in "<label> Mic". */
static int stand_in_describe(struct device *dev, struct stand_in *codec)
{
	bool capture = device_property_read_bool(dev, "capture");
	struct snd_soc_pcm_stream *stream = capture ? &codec->dai.capture : &codec->dai.playback;
	const char *label, *end;
	int ret;

	ret = device_property_read_string(dev, "label", &label);
	if (ret)
		return ret;

	end = devm_kasprintf(dev, GFP_KERNEL, "%s %s", label, capture ? "Mic" : "Speaker");
	stream->stream_name = devm_kasprintf(dev, GFP_KERNEL, "%s Codec", label);
	if (!end || !stream->stream_name)
		return -ENOMEM;

	stream->formats = SNDRV_PCM_FMTBIT_S16_LE | SNDRV_PCM_FMTBIT_S24_LE |
			  SNDRV_PCM_FMTBIT_S24_3LE | SNDRV_PCM_FMTBIT_S32_LE;
	stream->rates = SNDRV_PCM_RATE_8000_192000;
	stream->channels_min = 1;
	stream->channels_max = 8;
	codec->dai.name = stream->stream_name;
	codec->dai.ops = &stand_in_ops;

	codec->widget = capture ? SND_SOC_DAPM_MIC(end, NULL) : SND_SOC_DAPM_SPK(end, NULL);
	codec->route.source = capture ? end : stream->stream_name;
	codec->route.sink = capture ? stream->stream_name : end;
	return 0;
}

static int stand_in_probe(struct platform_device *pdev)
{
	struct device *dev = &pdev->dev;
	struct stand_in *codec;
	int ret;

	codec = devm_kzalloc(dev, sizeof(*codec), GFP_KERNEL);
	if (!codec)
		return -ENOMEM;
	platform_set_drvdata(pdev, codec);

	ret = devm_mutex_init(dev, &codec->lock) ?: stand_in_describe(dev, codec);
	if (ret)
		return ret;

	codec->num_clocks = devm_clk_bulk_get_all(dev, &codec->clocks);
	if (codec->num_clocks < 0)
		return dev_err_probe(dev, codec->num_clocks, "cannot get the clocks\n");

	if (codec->num_clocks)
		ret = clk_set_rate(codec->clocks[0].clk, MCLK_RATE);
	ret = ret ?: stand_in_switch_clocks(codec, true);
	if (ret)
		return dev_err_probe(dev, ret, "cannot start the clocks\n");

	return devm_add_action_or_reset(dev, stand_in_clocks_off, codec) ?:
	       devm_snd_soc_register_component(dev, &stand_in_component, &codec->dai, 1);
}

static const struct of_device_id stand_in_ids[] = {
	{ .compatible = "test,stand-in-codec" },
	{ }
};
MODULE_DEVICE_TABLE(of, stand_in_ids);

static struct platform_driver stand_in_driver = {
	.driver = {
		.name = "rig-codec",
		.of_match_table = stand_in_ids,
		.dev_groups = stand_in_groups,
	},
	.probe = stand_in_probe,
};
module_platform_driver(stand_in_driver);

MODULE_DESCRIPTION("Stand-in codec for the AudioReach test rig");
MODULE_LICENSE("GPL");
