// SPDX-License-Identifier: GPL-2.0
/* Stands for the chip's main pin controller, whose outputs hold codecs in reset. */

#include <linux/gpio/driver.h>
#include <linux/module.h>
#include <linux/pinctrl/pinctrl.h>

#include "soc.h"

#define PINS		256
#define PIN_STRIDE	0x1000
#define PIN_CONFIG	0x0
#define PIN_IS_OUTPUT	BIT(9)
#define PIN_LEVEL	0x4
#define PIN_IS_HIGH	BIT(1)

static unsigned long pin_address(struct gpio_chip *chip, unsigned int pin)
{
	return (unsigned long)gpiochip_get_data(chip) + pin * PIN_STRIDE;
}

static int tlmm_set(struct gpio_chip *chip, unsigned int pin, int value)
{
	rig_write(value ? PIN_IS_HIGH : 0, pin_address(chip, pin) + PIN_LEVEL);
	return 0;
}

static int tlmm_get(struct gpio_chip *chip, unsigned int pin)
{
	return !!(rig_read(pin_address(chip, pin) + PIN_LEVEL) & PIN_IS_HIGH);
}

static int tlmm_direction_output(struct gpio_chip *chip, unsigned int pin, int value)
{
	tlmm_set(chip, pin, value);
	rig_write(PIN_IS_OUTPUT, pin_address(chip, pin) + PIN_CONFIG);
	return 0;
}

static int tlmm_get_direction(struct gpio_chip *chip, unsigned int pin)
{
	bool is_output = rig_read(pin_address(chip, pin) + PIN_CONFIG) & PIN_IS_OUTPUT;

	return is_output ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static int tlmm_count_groups(struct pinctrl_dev *pins)
{
	return 0;
}

static const char *tlmm_group_name(struct pinctrl_dev *pins, unsigned int group)
{
	return NULL;
}

/* A state sets a pin's bias and strength, which the models do not have. */
static int tlmm_read_state(struct pinctrl_dev *pins, struct device_node *state,
			   struct pinctrl_map **map, unsigned int *count)
{
	*map = NULL;
	*count = 0;
	return 0;
}

static const struct pinctrl_ops tlmm_pin_ops = {
	.get_groups_count = tlmm_count_groups,
	.get_group_name = tlmm_group_name,
	.dt_node_to_map = tlmm_read_state,
};

static const struct pinctrl_desc tlmm_pins = {
	.name = "rig-tlmm",
	.pctlops = &tlmm_pin_ops,
	.owner = THIS_MODULE,
};

static int tlmm_probe(struct platform_device *pdev)
{
	struct resource *registers = platform_get_resource(pdev, IORESOURCE_MEM, 0);
	struct device *dev = &pdev->dev;
	struct gpio_chip *chip;

	chip = devm_kzalloc(dev, sizeof(*chip), GFP_KERNEL);
	if (!chip)
		return -ENOMEM;

	chip->label = dev_name(dev);
	chip->parent = dev;
	chip->base = -1;
	chip->ngpio = PINS;
	chip->get = tlmm_get;
	chip->set = tlmm_set;
	chip->direction_output = tlmm_direction_output;
	chip->get_direction = tlmm_get_direction;
	return PTR_ERR_OR_ZERO(devm_pinctrl_register(dev, &tlmm_pins, NULL)) ?:
	       devm_gpiochip_add_data(dev, chip, (void *)registers->start);
}

static const struct of_device_id tlmm_ids[] = {
	{ .compatible = "test,stand-in-tlmm" },
	{ }
};
MODULE_DEVICE_TABLE(of, tlmm_ids);

struct platform_driver rig_tlmm_driver = {
	.driver = {
		.name = "rig-tlmm",
		.of_match_table = tlmm_ids,
		.suppress_bind_attrs = true,
	},
	.probe = tlmm_probe,
};
