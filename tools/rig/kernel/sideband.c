// SPDX-License-Identifier: GPL-2.0
/*
 * A client of xHCI's sideband that keeps its interrupter through system sleep, as the offload driver
 * does if the DSP does not let go. Writing to the interface's "take" asks for an endpoint and an
 * interrupter.
 */

#include <linux/module.h>
#include <linux/usb.h>
#include <linux/usb/xhci-sideband.h>

#define INTERRUPTER	2

static ssize_t take_store(struct device *dev, struct device_attribute *attr, const char *text,
			  size_t size)
{
	struct usb_interface *interface = to_usb_interface(dev);
	struct xhci_sideband *sideband = usb_get_intfdata(interface);

	return xhci_sideband_add_endpoint(sideband, &interface_to_usbdev(interface)->ep0) ?:
	       xhci_sideband_create_interrupter(sideband, 1, false, 0, INTERRUPTER) ?: size;
}
static DEVICE_ATTR_WO(take);

static struct attribute *client_attrs[] = {
	&dev_attr_take.attr,
	NULL
};
ATTRIBUTE_GROUPS(client);

static int client_probe(struct usb_interface *interface, const struct usb_device_id *id)
{
	struct xhci_sideband *sideband;

	sideband = xhci_sideband_register(interface, XHCI_SIDEBAND_VENDOR, NULL);
	usb_set_intfdata(interface, sideband);
	return sideband ? 0 : -ENODEV;
}

static void client_disconnect(struct usb_interface *interface)
{
	xhci_sideband_unregister(usb_get_intfdata(interface));
}

static int client_suspend(struct usb_interface *interface, pm_message_t message)
{
	return 0;
}

static int client_resume(struct usb_interface *interface)
{
	return 0;
}

/* With no device table, the module is loaded only by hand. */
static const struct usb_device_id client_ids[] = {
	{ .match_flags = USB_DEVICE_ID_MATCH_INT_NUMBER | USB_DEVICE_ID_MATCH_INT_CLASS,
	  .bInterfaceClass = USB_CLASS_AUDIO },
	{ }
};

static struct usb_driver client_driver = {
	.name = "rig-sideband",
	.id_table = client_ids,
	.dev_groups = client_groups,
	.probe = client_probe,
	.disconnect = client_disconnect,
	.suspend = client_suspend,
	.resume = client_resume,
	.reset_resume = client_resume,
};
module_usb_driver(client_driver);

MODULE_DESCRIPTION("xHCI sideband client for the AudioReach test rig");
MODULE_LICENSE("GPL");
