// SPDX-License-Identifier: GPL-2.0

#include <linux/device.h>
#include <linux/pm_runtime.h>

__rust_helper bool rust_helper_device_link_add_runtime(struct device *consumer,
						       struct device *supplier)
{
	return device_link_add(consumer, supplier, DL_FLAG_STATELESS | DL_FLAG_PM_RUNTIME);
}

__rust_helper bool rust_helper_pm_runtime_enabled(struct device *dev)
{
	return pm_runtime_enabled(dev);
}

__rust_helper void rust_helper_pm_runtime_enable(struct device *dev)
{
	pm_runtime_enable(dev);
}

__rust_helper void rust_helper_pm_runtime_disable(struct device *dev)
{
	pm_runtime_disable(dev);
}

__rust_helper void rust_helper_pm_runtime_get_noresume(struct device *dev)
{
	pm_runtime_get_noresume(dev);
}

__rust_helper void rust_helper_pm_runtime_put(struct device *dev)
{
	pm_runtime_put(dev);
}

__rust_helper int rust_helper_pm_runtime_resume(struct device *dev)
{
	return pm_runtime_resume(dev);
}

/* These call the device's driver, which the lock keeps bound. */
__rust_helper int rust_helper_pm_runtime_force_suspend_locked(struct device *dev)
{
	if (!IS_ENABLED(CONFIG_PM_SLEEP))
		return -ENXIO;

	guard(device)(dev);
	return pm_runtime_force_suspend(dev);
}

__rust_helper int rust_helper_pm_runtime_force_resume_locked(struct device *dev)
{
	guard(device)(dev);
	return pm_runtime_force_resume(dev);
}
