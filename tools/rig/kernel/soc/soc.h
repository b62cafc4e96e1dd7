/* SPDX-License-Identifier: GPL-2.0 */
#ifndef RIG_SOC_H
#define RIG_SOC_H

#include <linux/platform_device.h>
#include <linux/regmap.h>

#define RIG_LINES	1024
/* Takes 1 when the DSP's subsystem is powered, and 0 when it is not. */
#define RIG_POWER	0

u32 rig_read(unsigned long address);
void rig_write(u32 value, unsigned long address);
struct regmap *rig_regmap(struct device *dev, unsigned long base,
			  const struct regmap_config *config);

/* The interrupt by which the host says that a line has gone high. */
int rig_lines_irq(void);
bool rig_line_is_high(unsigned int line);

extern struct platform_driver rig_interrupts_driver;
extern struct platform_driver rig_remoteproc_driver;
extern struct platform_driver rig_resets_driver;
extern struct platform_driver rig_tlmm_driver;

#endif
