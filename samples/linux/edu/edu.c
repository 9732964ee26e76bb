// SPDX-License-Identifier: GPL-2.0-or-later
/* A driver for QEMU's "edu" device, with one mistake left in for the harness to find. */
#include <linux/io.h>
#include <linux/module.h>
#include <linux/pci.h>

#define EDU_ID		0x00
#define EDU_ID_MARK	0xed
#define EDU_LIVENESS	0x04
#define EDU_STATUS	0x20
#define EDU_STATUS_BUSY	0x01

static void edu_wait_until_idle(void __iomem *regs)
{
	/* The mistake: a device that stays busy keeps this CPU for ever. */
	while (ioread32(regs + EDU_STATUS) & EDU_STATUS_BUSY)
		cpu_relax();
}

static noinline int edu_self_test(struct device *dev, void __iomem *regs)
{
	const u32 pattern = 0x5a5a0ff0;

	edu_wait_until_idle(regs);
	iowrite32(pattern, regs + EDU_LIVENESS);
	if (ioread32(regs + EDU_LIVENESS) != ~pattern)
		return dev_err_probe(dev, -EIO, "self-test failed\n");
	return 0;
}

static int edu_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	void __iomem *regs;
	int err;

	err = pcim_enable_device(pdev);
	if (err)
		return err;
	regs = pcim_iomap(pdev, 0, 0);
	if (!regs)
		return -ENOMEM;
	if ((ioread32(regs + EDU_ID) & 0xff) != EDU_ID_MARK)
		return dev_err_probe(&pdev->dev, -EIO, "not an edu device\n");
	return edu_self_test(&pdev->dev, regs);
}

static const struct pci_device_id edu_ids[] = {
	{ PCI_DEVICE(0x1234, 0x11e8) },
	{ }
};
MODULE_DEVICE_TABLE(pci, edu_ids);

static struct pci_driver edu_driver = {
	.name = "edu",
	.id_table = edu_ids,
	.probe = edu_probe,
};
module_pci_driver(edu_driver);

MODULE_DESCRIPTION("QEMU edu device, with an endless poll");
MODULE_LICENSE("GPL");
