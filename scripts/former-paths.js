// Users' traces, scripts and commands name these files under samples/linux, where earlier releases kept them.
// They are copied, since npm packs no links and a guest gets only the one file. The lists never grow.
import { copyFileSync } from 'node:fs';

const WORKLOADS = ['disk', 'framebuffer', 'idle', 'net', 'serial', 'sound', 'watchdog'];
const DRIVERS = ['8139cp', 'ahci', 'e100', 'e1000', 'e1000e', 'ne2k-pci', 'nvme', 'pcnet32', 'virtio_net'];

for (const name of WORKLOADS) copyFileSync(`workloads/${name}/fixup.sh`, `samples/linux/${name}-fixup.sh`);
for (const name of DRIVERS) copyFileSync(`catalogue/${name}.json`, `samples/linux/${name}.json`);
