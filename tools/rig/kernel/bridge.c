// SPDX-License-Identifier: GPL-2.0
/*
 * A GLINK edge whose FIFOs and doorbells are in QEMU's ivshmem-doorbell device.
 * The other end is tools/rig/mock-dsp/src/soc/fifos.rs.
 */

#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/of_platform.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/sizes.h>
#include <linux/workqueue.h>

#include "bridge.h"
#include "qcom_glink_native.h"

#define FIFO_SIZE		SZ_16K
/* Keeps a full FIFO apart from an empty one, and leaves room for a read notification. */
#define FIFO_RESERVE		16

#define LONGEST_STALL		(30 * HZ)

struct bridge_indices {
	u32 head;
	u32 tail;
} __aligned(64);

struct bridge_memory {
	/* Counts the DSP's starts and crashes, so it is odd while the DSP is up. */
	u32 generation;
	u32 guest_generation;
	/* Whether the DSP runs in our time. It is then called once a tick, and no doorbell is used. */
	u32 lockstep;
	u32 guest_ticks;
	u32 guest_bell;
	struct bridge_indices to_dsp;
	struct bridge_indices to_guest;
	u8 to_dsp_data[FIFO_SIZE] __aligned(SZ_4K);
	u8 to_guest_data[FIFO_SIZE];
};

struct bridge {
	struct device *dev;
	void __iomem *registers;
	struct bridge_memory *memory;
	int irq;
	struct qcom_glink_pipe rx;
	struct qcom_glink_pipe tx;
	struct work_struct follow_work;
	struct hrtimer tick;
	struct device *edge;
	/* Changed only while the interrupt is disabled. */
	struct qcom_glink *glink;
	/* Takes the DSP's starts and crashes. Until there is one, they wait. */
	void (*follow)(bool up);
};

static struct bridge *the_bridge;

static bool hold_removal;
module_param(hold_removal, bool, 0644);
MODULE_PARM_DESC(hold_removal, "Stall a crash when GLINK has stopped sending, before its users know");

static bool removal_held;
module_param(removal_held, bool, 0444);
MODULE_PARM_DESC(removal_held, "A crash is being stalled");

static size_t bridge_used(struct bridge_indices *fifo)
{
	/* Pairs with the DSP's stores, which follow its accesses to the data. */
	u32 head = smp_load_acquire(&fifo->head), tail = smp_load_acquire(&fifo->tail);

	return (head - tail) % FIFO_SIZE;
}

static size_t bridge_rx_avail(struct qcom_glink_pipe *pipe)
{
	return bridge_used(&container_of(pipe, struct bridge, rx)->memory->to_guest);
}

static void bridge_rx_peek(struct qcom_glink_pipe *pipe, void *data, unsigned int offset,
			   size_t count)
{
	struct bridge_memory *memory = container_of(pipe, struct bridge, rx)->memory;
	size_t start = (memory->to_guest.tail + offset) % FIFO_SIZE;
	size_t before_wrap = min_t(size_t, count, FIFO_SIZE - start);

	memcpy(data, memory->to_guest_data + start, before_wrap);
	memcpy(data + before_wrap, memory->to_guest_data, count - before_wrap);
}

static void bridge_rx_advance(struct qcom_glink_pipe *pipe, size_t count)
{
	struct bridge_indices *fifo = &container_of(pipe, struct bridge, rx)->memory->to_guest;

	/* The DSP may reuse the space as soon as it sees this. */
	smp_store_release(&fifo->tail, (fifo->tail + count) % FIFO_SIZE);
}

static size_t bridge_tx_avail(struct qcom_glink_pipe *pipe)
{
	size_t used = bridge_used(&container_of(pipe, struct bridge, tx)->memory->to_dsp);

	return FIFO_SIZE - min_t(size_t, used + FIFO_RESERVE, FIFO_SIZE);
}

static size_t bridge_append(struct bridge_memory *memory, size_t head, const void *data,
			    size_t count)
{
	size_t before_wrap = min_t(size_t, count, FIFO_SIZE - head);

	memcpy(memory->to_dsp_data + head, data, before_wrap);
	memcpy(memory->to_dsp_data, data + before_wrap, count - before_wrap);
	return (head + count) % FIFO_SIZE;
}

static void bridge_tx_write(struct qcom_glink_pipe *pipe, const void *header, size_t header_size,
			    const void *data, size_t data_size)
{
	struct bridge_memory *memory = container_of(pipe, struct bridge, tx)->memory;
	size_t head = bridge_append(memory, memory->to_dsp.head, header, header_size);

	if (data_size)
		head = bridge_append(memory, head, data, data_size);

	/* The DSP may read the command as soon as it sees this. */
	smp_store_release(&memory->to_dsp.head, ALIGN(head, 8) % FIFO_SIZE);
}

static void bridge_tx_kick(struct qcom_glink_pipe *pipe)
{
	struct bridge *bridge = container_of(pipe, struct bridge, tx);

	if (!bridge->memory->lockstep)
		writel(IVSHMEM_HOST_PEER << 16, bridge->registers + IVSHMEM_DOORBELL);
}

static void bridge_edge_release(struct device *edge)
{
	of_node_put(edge->of_node);
	kfree(edge);
}

int rig_bridge_add_edge(void)
{
	struct bridge *bridge = the_bridge;
	struct qcom_glink *glink;
	struct device *edge;
	int ret;

	edge = kzalloc_obj(*edge);
	if (!edge)
		return -ENOMEM;

	edge->parent = bridge->dev;
	edge->release = bridge_edge_release;
	edge->of_node = of_find_node_by_path("/remoteproc/glink-edge");
	dev_set_name(edge, "glink-edge");
	ret = device_register(edge);
	if (ret) {
		put_device(edge);
		return ret;
	}

	disable_irq(bridge->irq);
	glink = qcom_glink_native_probe(edge, GLINK_FEATURE_INTENT_REUSE, &bridge->rx, &bridge->tx,
					false);
	bridge->glink = IS_ERR(glink) ? NULL : glink;
	enable_irq(bridge->irq);

	bridge->edge = edge;
	return PTR_ERR_OR_ZERO(glink);
}
EXPORT_SYMBOL_GPL(rig_bridge_add_edge);

static int bridge_stall(struct notifier_block *block, unsigned long action, void *channel)
{
	unsigned long limit = jiffies + LONGEST_STALL;

	if (action != BUS_NOTIFY_DEL_DEVICE || !READ_ONCE(hold_removal))
		return NOTIFY_DONE;

	WRITE_ONCE(removal_held, true);
	while (READ_ONCE(hold_removal) && time_before(jiffies, limit))
		msleep(20);
	WRITE_ONCE(hold_removal, false);
	WRITE_ONCE(removal_held, false);
	return NOTIFY_DONE;
}

static void bridge_remove_glink(struct device *edge, struct qcom_glink *glink)
{
	struct notifier_block stall = { .notifier_call = bridge_stall };
	struct device *channel = READ_ONCE(hold_removal) ? device_find_any_child(edge) : NULL;
	const struct bus_type *rpmsg = channel ? channel->bus : NULL;

	put_device(channel);
	if (rpmsg)
		bus_register_notifier(rpmsg, &stall);
	qcom_glink_native_remove(glink);
	if (rpmsg)
		bus_unregister_notifier(rpmsg, &stall);
}

void rig_bridge_remove_edge(void)
{
	struct bridge *bridge = the_bridge;
	struct qcom_glink *glink = bridge->glink;

	disable_irq(bridge->irq);
	bridge->glink = NULL;
	enable_irq(bridge->irq);

	if (glink)
		bridge_remove_glink(bridge->edge, glink);
	if (bridge->edge)
		device_unregister(bridge->edge);
	bridge->edge = NULL;
}
EXPORT_SYMBOL_GPL(rig_bridge_remove_edge);

/* Does for the edge what remoteproc does, on a board that has none. */
static void bridge_follow_alone(bool up)
{
	if (!up)
		rig_bridge_remove_edge();
	else if (rig_bridge_add_edge())
		dev_err(the_bridge->dev, "cannot add the GLINK edge\n");
}

int rig_bridge_hand_over(void (*follow)(bool up))
{
	if (!the_bridge)
		return -EPROBE_DEFER;

	WRITE_ONCE(the_bridge->follow, follow);
	queue_work(system_freezable_wq, &the_bridge->follow_work);
	return 0;
}
EXPORT_SYMBOL_GPL(rig_bridge_hand_over);

static void bridge_follow(struct work_struct *work)
{
	struct bridge *bridge = container_of(work, struct bridge, follow_work);
	u32 generation = READ_ONCE(bridge->memory->generation);
	void (*follow)(bool up) = READ_ONCE(bridge->follow);

	if (!follow || generation == bridge->memory->guest_generation)
		return;

	follow(false);
	if (generation % 2)
		follow(true);
	WRITE_ONCE(bridge->memory->guest_generation, generation);
}

static irqreturn_t bridge_interrupt(int irq, void *data)
{
	struct bridge *bridge = data;

	if (bridge->glink)
		qcom_glink_native_rx(bridge->glink);
	/* Like remoteproc, leave a crash during system sleep until afterwards. */
	if (READ_ONCE(bridge->memory->generation) != READ_ONCE(bridge->memory->guest_generation))
		queue_work(system_freezable_wq, &bridge->follow_work);

	return IRQ_HANDLED;
}

static enum hrtimer_restart bridge_tick(struct hrtimer *tick)
{
	struct bridge *bridge = container_of(tick, struct bridge, tick);
	struct bridge_memory *memory = bridge->memory;

	/* Ticks that we were late for are the DSP's all the same. */
	memory->guest_ticks += hrtimer_forward_now(tick, ms_to_ktime(1));
#ifdef CONFIG_ARM64
	/* tools/rig/qemu-plugin holds the processor here, until the DSP has caught up. */
	asm volatile("movz xzr, #0xa0d3" : : : "memory");
#endif
	if (xchg(&memory->guest_bell, 0))
		WARN_ON_ONCE(irq_set_irqchip_state(bridge->irq, IRQCHIP_STATE_PENDING, true));

	return HRTIMER_RESTART;
}

static int bridge_probe(struct pci_dev *pci, const struct pci_device_id *id)
{
	struct device *dev = &pci->dev;
	struct device_node *remoteproc __free(device_node) = of_find_node_by_path("/remoteproc");
	struct bridge *bridge;
	int ret;

	if (pci_resource_len(pci, IVSHMEM_MEMORY_BAR) < sizeof(*bridge->memory))
		return -ENODEV;

	bridge = devm_kzalloc(dev, sizeof(*bridge), GFP_KERNEL);
	if (!bridge)
		return -ENOMEM;

	ret = pcim_enable_device(pci);
	if (ret)
		return ret;
	pci_set_master(pci);
	/* PCI would take its interrupts away for system sleep, which a real edge keeps. */
	dev_pm_syscore_device(dev, true);

	bridge->registers = pcim_iomap_region(pci, IVSHMEM_REGISTER_BAR, KBUILD_MODNAME);
	if (IS_ERR(bridge->registers))
		return PTR_ERR(bridge->registers);

	bridge->memory = devm_memremap(dev, pci_resource_start(pci, IVSHMEM_MEMORY_BAR),
				       sizeof(*bridge->memory), MEMREMAP_WB);
	if (IS_ERR(bridge->memory))
		return PTR_ERR(bridge->memory);

	ret = pci_alloc_irq_vectors(pci, 1, 1, PCI_IRQ_MSIX);
	if (ret < 0)
		return ret;

	bridge->dev = dev;
	bridge->irq = pci_irq_vector(pci, 0);
	bridge->rx = (struct qcom_glink_pipe) {
		.length = FIFO_SIZE,
		.avail = bridge_rx_avail,
		.peek = bridge_rx_peek,
		.advance = bridge_rx_advance,
	};
	bridge->tx = (struct qcom_glink_pipe) {
		.length = FIFO_SIZE,
		.avail = bridge_tx_avail,
		.write = bridge_tx_write,
		.kick = bridge_tx_kick,
	};
	INIT_WORK(&bridge->follow_work, bridge_follow);

	ret = devm_request_irq(dev, bridge->irq, bridge_interrupt, 0, "glink", bridge);
	if (ret)
		return ret;

	hrtimer_setup(&bridge->tick, bridge_tick, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
	if (bridge->memory->lockstep)
		hrtimer_start(&bridge->tick, 0, HRTIMER_MODE_REL_HARD);

	the_bridge = bridge;
	if (of_device_is_compatible(remoteproc, "test,stand-in-remoteproc"))
		return 0;
	return rig_bridge_hand_over(bridge_follow_alone);
}

/* Lets a test show that the rig notices a warning. */
static ssize_t warn_store(struct device *dev, struct device_attribute *attr, const char *text,
			  size_t size)
{
	dev_WARN(dev, "asked to warn\n");
	return size;
}
static DEVICE_ATTR_WO(warn);

/* Lets a test show that a stall of so many milliseconds is noticed. */
static ssize_t stall_store(struct device *dev, struct device_attribute *attr, const char *text,
			   size_t size)
{
	u8 milliseconds;
	int ret = kstrtou8(text, 10, &milliseconds);

	if (ret)
		return ret;

	guard(irqsave)();
	mdelay(milliseconds);
	return size;
}
static DEVICE_ATTR_WO(stall);

static struct attribute *bridge_attrs[] = {
	&dev_attr_stall.attr,
	&dev_attr_warn.attr,
	NULL
};
ATTRIBUTE_GROUPS(bridge);

static const struct pci_device_id bridge_ids[] = {
	{ PCI_DEVICE(PCI_VENDOR_ID_REDHAT_QUMRANET, IVSHMEM_DEVICE_ID) },
	{ }
};
MODULE_DEVICE_TABLE(pci, bridge_ids);

static struct pci_driver bridge_driver = {
	.name = "rig-bridge",
	.id_table = bridge_ids,
	.probe = bridge_probe,
	.dev_groups = bridge_groups,
	.driver.suppress_bind_attrs = true,
};

/* System sleep resets virtio devices, and 9p, which holds the guest's output, never recovers. */
static void __init keep_virtio_awake(void)
{
	struct device_node *node;

	for_each_compatible_node(node, NULL, "virtio,mmio") {
		struct platform_device *transport = of_find_device_by_node(node);

		if (transport) {
			dev_pm_syscore_device(&transport->dev, true);
			platform_device_put(transport);
		}
	}
}

/* The bridge stands for part of the chip, so it never goes away. */
static int __init bridge_init(void)
{
	keep_virtio_awake();
	return pci_register_driver(&bridge_driver);
}
module_init(bridge_init);

MODULE_DESCRIPTION("GLINK edge to the AudioReach mock DSP");
MODULE_LICENSE("GPL");
