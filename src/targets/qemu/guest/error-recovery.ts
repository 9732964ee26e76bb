// Linux starts a PCI error's recovery only for a device behind a root port, and the tested one has none. So the function
// behind its sysfs file `broken_parity_status` is replaced by the steps that `pcie_do_recovery` takes for a non-fatal error.
import { DEVICE_FUNCTION } from '../pci/slot.js';
import type { KernelTap } from '../tap/kernel-tap.js';
import type { KernelSymbols } from './kernel-symbols.js';

const HOST = 'broken_parity_status_store';
/** Values of `pci_ers_result_t`, in hex. The driver's vote lies on top of the stack. */
const [CAN_RECOVER, NEED_RESET, RECOVERED] = ['02', '03', '05'];

/** Machine code in hex, or a call. */
type Piece = string | { readonly calls: string };

const step = (calls: string): Piece[] => [
  '4889df 4889e6', // mov %rbx, %rdi; mov %rsp, %rsi
  { calls },
];
const stepAtVote = (vote: string, name: string): Piece[] => [
  `833c24${vote} 750f`, // cmpl $vote, (%rsp); jne past the step
  `c60424${RECOVERED}`, // movb $RECOVERED, (%rsp)
  ...step(name),
];

const CODE: readonly Piece[] = [
  `53 51 6a${CAN_RECOVER}`, // push %rbx; push %rcx; push $CAN_RECOVER
  `31ff 31f6 6a${DEVICE_FUNCTION.toString(16)} 5a`, // xor %edi, %edi; xor %esi, %esi; push $slot; pop %rdx
  { calls: 'pci_get_domain_bus_and_slot' },
  '4889c3', // mov %rax, %rbx
  ...step('report_normal_detected'),
  ...stepAtVote(CAN_RECOVER, 'report_mmio_enabled'),
  ...stepAtVote(NEED_RESET, 'report_slot_reset'),
  ...stepAtVote(RECOVERED, 'report_resume'),
  '58 58 5b c3', // pop %rax; pop %rax, which is the length that was written; pop %rbx; ret
];

/** Does nothing to a kernel that has no such recovery. */
export async function offerErrorRecovery(tap: KernelTap, symbols: KernelSymbols): Promise<void> {
  const host = symbols.rangeOf(HOST);
  if (!host) return;
  let code = Buffer.alloc(0);
  for (const piece of CODE) {
    const isCall = typeof piece !== 'string';
    code = Buffer.concat([code, Buffer.from(isCall ? 'e800000000' : piece.replaceAll(' ', ''), 'hex')]);
    if (!isCall) continue;
    const callee = symbols.rangeOf(piece.calls);
    if (!callee) return;
    code.writeInt32LE(Number(callee.start - host.start) - code.length, code.length - 4);
  }
  if (code.length <= host.end - host.start) await tap.write(host.start, code);
}
