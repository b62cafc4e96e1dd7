/* SPDX-License-Identifier: GPL-2.0 */
/* Included ahead of a real driver's source. A mapping is then the physical address itself. */

#include <linux/io.h>

#include "soc.h"

#undef readl
#undef writel
#undef ioread32
#undef iowrite32
#undef devm_regmap_init_mmio

#define readl(address)			rig_read((unsigned long)(address))
#define writel(value, address)		rig_write(value, (unsigned long)(address))
#define ioread32			readl
#define iowrite32			writel

#define devm_regmap_init_mmio(dev, base, config) \
	rig_regmap(dev, (unsigned long)(base), config)
#define devm_platform_ioremap_resource(pdev, index) \
	((void __iomem *)platform_get_resource(pdev, IORESOURCE_MEM, index)->start)
