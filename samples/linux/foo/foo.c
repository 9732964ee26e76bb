// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A driver for the foo device, whose datasheet is samples/sim/foo/registers.ts. Each write to /dev/foo
 * sends a frame, and the next read returns it. One mistake is left in for the harness to find.
 */
#include <linux/dma-mapping.h>
#include <linux/interrupt.h>
#include <linux/iopoll.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/pci.h>

/* BAR 0 */
#define FOO_ID			0x00
#define FOO_COMMAND		0x04
#define FOO_STATUS		0x05
#define FOO_INT_STATUS		0x08
#define FOO_INT_MASK		0x0a
/* BAR 1 */
#define FOO_TX_RING		0x8000
#define FOO_RX_RING		0x8008
#define FOO_STATS_BLOCK		0x8010
#define FOO_TX_DOORBELL		0x8100
#define FOO_QUEUE_ENABLE	0x8118

#define FOO_ID_VALUE		0xf00d1e55
#define FOO_COMMAND_RESET	0x1
#define FOO_STATUS_RESETTING	0x1
#define FOO_INT_RX		0x2
#define FOO_DEVICE_OWNS		0x8000
#define FOO_SLOTS		4
#define FOO_BUFFER_BYTES	0x200

struct foo_desc {
	__le32 address;
	__le16 length;
	__le16 flags;
};

/* All that the device reads and writes. */
struct foo_shared {
	struct foo_desc tx[FOO_SLOTS], rx[FOO_SLOTS];
	__le64 errors;
	u8 tx_buffer[FOO_BUFFER_BYTES], rx_buffer[FOO_BUFFER_BYTES];
};

struct foo {
	struct miscdevice misc;
	void __iomem *control, *queue;
	struct foo_shared *shared;
	dma_addr_t shared_dma;
	struct mutex lock;
	struct completion received;
	unsigned int slot;
	u8 *frame;
	size_t frame_length;
};

#define foo_dma(foo, member) ((foo)->shared_dma + offsetof(struct foo_shared, member))

static irqreturn_t foo_interrupt(int irq, void *data)
{
	struct foo *foo = data;
	u16 causes = ioread16(foo->control + FOO_INT_STATUS);

	if (!causes || causes == 0xffff)
		return IRQ_NONE;
	iowrite16(causes, foo->control + FOO_INT_STATUS);
	if (causes & FOO_INT_RX)
		complete(&foo->received);
	return IRQ_HANDLED;
}

static void foo_give(struct foo_desc *desc, dma_addr_t address, size_t length)
{
	desc->address = cpu_to_le32(address);
	desc->length = cpu_to_le16(length);
	dma_wmb();
	desc->flags = cpu_to_le16(FOO_DEVICE_OWNS);
}

static noinline int foo_receive(struct foo *foo, struct foo_desc *desc)
{
	if (!wait_for_completion_timeout(&foo->received, HZ) || le16_to_cpu(desc->flags) & FOO_DEVICE_OWNS) {
		dev_err(foo->misc.parent, "the frame did not come back\n");
		return -EIO;
	}
	dma_rmb();
	/* The mistake: the device's length is trusted to fit the frame. */
	foo->frame_length = le16_to_cpu(desc->length);
	memcpy(foo->frame, foo->shared->rx_buffer, foo->frame_length);
	return 0;
}

static ssize_t foo_write(struct file *file, const char __user *from, size_t length, loff_t *pos)
{
	struct foo *foo = container_of(file->private_data, struct foo, misc);
	struct foo_shared *shared = foo->shared;
	unsigned int slot;
	int err = -EFAULT;

	if (length > FOO_BUFFER_BYTES)
		return -EMSGSIZE;
	mutex_lock(&foo->lock);
	if (!copy_from_user(shared->tx_buffer, from, length)) {
		slot = foo->slot;
		foo->slot = (slot + 1) % FOO_SLOTS;
		reinit_completion(&foo->received);
		foo_give(&shared->rx[slot], foo_dma(foo, rx_buffer), 0);
		foo_give(&shared->tx[slot], foo_dma(foo, tx_buffer), length);
		iowrite32(foo->slot, foo->queue + FOO_TX_DOORBELL);
		err = foo_receive(foo, &shared->rx[slot]);
	}
	mutex_unlock(&foo->lock);
	return err ?: length;
}

static ssize_t foo_read(struct file *file, char __user *to, size_t room, loff_t *pos)
{
	struct foo *foo = container_of(file->private_data, struct foo, misc);
	ssize_t length;

	mutex_lock(&foo->lock);
	length = simple_read_from_buffer(to, room, pos, foo->frame, foo->frame_length);
	mutex_unlock(&foo->lock);
	return length;
}

static const struct file_operations foo_fops = {
	.owner = THIS_MODULE,
	.read = foo_read,
	.write = foo_write,
};

static int foo_reset(struct foo *foo)
{
	u8 status;

	iowrite8(FOO_COMMAND_RESET, foo->control + FOO_COMMAND);
	return readx_poll_timeout(ioread8, foo->control + FOO_STATUS, status, !(status & FOO_STATUS_RESETTING), 20, 10000);
}

static int foo_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct device *dev = &pdev->dev;
	struct foo *foo = devm_kzalloc(dev, sizeof(*foo), GFP_KERNEL);
	int err = pcim_enable_device(pdev);

	if (err || !foo)
		return err ?: -ENOMEM;
	foo->control = pcim_iomap(pdev, 0, 0);
	foo->queue = pcim_iomap(pdev, 1, 0);
	foo->shared = dmam_alloc_coherent(dev, sizeof(*foo->shared), &foo->shared_dma, GFP_KERNEL);
	foo->frame = devm_kzalloc(dev, FOO_BUFFER_BYTES, GFP_KERNEL);
	if (!foo->control || !foo->queue || !foo->shared || !foo->frame)
		return -ENOMEM;
	if (ioread32(foo->control + FOO_ID) != FOO_ID_VALUE || foo_reset(foo))
		return dev_err_probe(dev, -EIO, "the device does not answer\n");

	mutex_init(&foo->lock);
	init_completion(&foo->received);
	pci_set_master(pdev);
	err = pci_alloc_irq_vectors(pdev, 1, 1, PCI_IRQ_ALL_TYPES);
	if (err < 0)
		return err;
	err = devm_request_irq(dev, pci_irq_vector(pdev, 0), foo_interrupt, IRQF_SHARED, "foo", foo);
	if (err)
		return err;

	iowrite32(foo_dma(foo, tx), foo->queue + FOO_TX_RING);
	iowrite32(foo_dma(foo, rx), foo->queue + FOO_RX_RING);
	iowrite32(foo_dma(foo, errors), foo->queue + FOO_STATS_BLOCK);
	iowrite8(1, foo->queue + FOO_QUEUE_ENABLE);
	iowrite16(FOO_INT_RX, foo->control + FOO_INT_MASK);

	foo->misc = (struct miscdevice){ .minor = MISC_DYNAMIC_MINOR, .name = "foo", .fops = &foo_fops, .parent = dev };
	pci_set_drvdata(pdev, foo);
	return misc_register(&foo->misc);
}

static void foo_remove(struct pci_dev *pdev)
{
	struct foo *foo = pci_get_drvdata(pdev);

	misc_deregister(&foo->misc);
	foo_reset(foo);
}

static const struct pci_device_id foo_ids[] = {
	{ PCI_DEVICE(0x1234, 0xf00d) },
	{ }
};
MODULE_DEVICE_TABLE(pci, foo_ids);

static struct pci_driver foo_driver = {
	.name = "foo",
	.id_table = foo_ids,
	.probe = foo_probe,
	.remove = foo_remove,
};
module_pci_driver(foo_driver);

MODULE_DESCRIPTION("foo loopback device, with a trusted length");
MODULE_LICENSE("GPL");
