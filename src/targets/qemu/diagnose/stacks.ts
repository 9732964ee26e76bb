// Reads the kernel's stack traces, and finds in them the function to blame.
import { sourceFunctionOf } from '../../../access/caller.js';
import { END_OF_STACK } from './dumps.js';

export interface Frame {
  /** Without what the compiler has added, such as `.isra.0`. */
  readonly name: string;
  /** As `Failure.place`. */
  readonly place: string;
  readonly module: string | undefined;
  /** Whether the place is the instruction that was running. Any other is a return address. */
  readonly isRunning?: boolean;
}

/** A sure frame: the kernel marks its guesses with `?`. */
const FRAME = /^(?: +|RIP: \w+:)([a-zA-Z_][\w.]*\+0x[\da-f]+)\/0x[\da-f]+(?: \[(\w+)[^\]]*\])?/;
/** All that a workqueue's lock-up tells. */
const WORK_IN_FLIGHT = /^ +in-flight: \d+(?:\(RESCUER\))?:([a-zA-Z_][\w.]*)(?: \[(\w+)\])?/;

function namesLike(...lines: readonly string[]): RegExp {
  return new RegExp(`^_*(${lines.join(' ').replaceAll('*', '\\w*').replaceAll(' ', '|')})$`);
}

/** Below these frames lies whatever happened to be running. */
const CONTEXT_START = namesLike(
  'asm_common_interrupt asm_sysvec_* asm_exc_nmi end_repeat_nmi do_softirq local_bh_enable_ip',
  'ret_from_fork* entry_SYSCALL*',
);
/** A context with one of these only reports on another. */
const REPORTER = namesLike('watchdog_timer_fn rcu_sched_clock_irq rcu_gp_kthread exc_nmi');
const PREEMPTION = namesLike('preempt_schedule_irq *irqentry_exit_cond_resched');
/** The kernel's functions that check, report or switch tasks. They are never to blame. */
const MACHINERY = namesLike(
  '*dump_stack* *panic* die* oops_* show_* sched_show_* *warn* report_bug handle_bug print_* *printk* console_*',
  'early_serial* serial8250_early* uart_console_write *serial_in *serial_out serial_putc *_dev_err dev_*_emit',
  'asm_* exc_* do_trap do_error_trap handle_invalid_op *page_fault* *bad_area* do_user_addr_fault *nmi* kernelmode_*',
  '*kasan_* asan_* ubsan_* kfence_* kmsan_* msan_* kcsan_* fortify_* usercopy_* check_* debug_* list_*_valid* refcount_*',
  'slab_* object_err *_debug_processing *schedule* watchdog* hrtimer_* rcu_* *sysvec_*',
);
/** Those that allocate, copy, lock, wait or dispatch for every driver alike. Their caller says more. */
const SERVICE = namesLike(
  'free_to_partial_list kmem_cache_* *kmalloc* k*free* krealloc* vfree vunmap',
  '*alloc_pages* *free_pages* free_unref_page* get_page_from_freelist post_alloc_hook prep_new_page kernel_unpoison_*',
  'mem(cpy|set|move|cmp)* str(n?len|n?cmp|[ns]?cpy) *copy_(from|to)_user* io(read|write)[0-9]* bad_io_access',
  'iounmap ioremap* pci_iounmap *release_region* dma_* pool_* free_irq *able_irq synchronize_* pm_runtime_* rpm_*',
  'skb_(put|push|pull|trim|release_*|free_head) consume_skb *kfree_skb* napi_(dis|en)able* netif_napi_*',
  'might_* *mutex_* *spin_* rwsem_* down* up_* lock_* register_lock_class lockdep_* mark_lock* validate_chain',
  '*wait_for_common* *wait_for_completion* *sleep* *delay delay_* *flush_work* *cancel_*work* queue_*work* *_timer(_sync)?',
  'common_interrupt irq_exit* *softirq* handle_*irq* native_* preempt_count_*',
);
/** Who waits in one of these waits for another task. */
const WAITING_FOR_TASK = namesLike(
  'mutex_lock* rwsem_down_* down* flush_work* cancel_*work* drain_workqueue kthread_stop synchronize_* napi_disable*',
  'async_synchronize_* wait_for_device_probe ata_port_wait_eh scsi_block_when_processing_errors blk_mq_freeze_queue_wait',
  'blk_queue_enter bio_queue_enter io_schedule* blk_io_schedule blk_execute_rq submit_bio_wait',
);

/** One of the stack's lines, or a message that names a function as a stack does. */
export function frameIn(message: string): Frame | undefined {
  const [, place, module] = FRAME.exec(message) ?? WORK_IN_FLIGHT.exec(message) ?? [];
  if (place === undefined) return undefined;
  return { name: sourceFunctionOf(place), place, module, isRunning: message.startsWith('RIP: ') };
}

/** The stacks in a dump, each from its innermost frame out. An interrupt's comes before that of what it hit. */
function contextsIn(messages: readonly string[]): Frame[][] {
  const contexts: Frame[][] = [[]];
  // Lockdep prints the stacks that took the other locks before its own.
  for (const message of messages.slice(messages.indexOf('stack backtrace:') + 1)) {
    const frame = frameIn(message);
    if (END_OF_STACK.test(message) || CONTEXT_START.test(frame?.name ?? '')) contexts.push([]);
    else if (frame) contexts.at(-1)?.push(frame);
  }
  return contexts.filter((frames) => frames.length > 0 && !frames.some(({ name }) => REPORTER.test(name)));
}

/** Whether the kernel could follow a stack to where it begins, as it can unless something has overwritten it. */
export function isUnwound(messages: readonly string[]): boolean {
  return messages.some((message) => CONTEXT_START.test(frameIn(message)?.name ?? ''));
}

function isPreemption(frames: readonly Frame[]): boolean {
  return frames.some(({ name }) => PREEMPTION.test(name));
}

/** The frames of what was running, and not those of what it had interrupted, or of whatever found or preempted it. */
export function runningFrames(messages: readonly string[]): Frame[] {
  return contextsIn(messages).find((frames) => !isPreemption(frames)) ?? [];
}

/** The frames by which an interrupt took the processor from the task, if one did. */
export function preemptingFrames(messages: readonly string[]): Frame[] {
  const [first = []] = contextsIn(messages);
  return isPreemption(first) ? first : [];
}

/** A built-in driver has no module to be known by, but mostly gives its name to its functions. */
export function isDriverName(name: string, driverModule: string): boolean {
  return name.replace(/^_+/, '').startsWith(`${driverModule}_`);
}

export const CLOSENESS = { machinery: 0, service: 1, kernel: 2, module: 3, driver: 4 } as const;

export function closeness({ name, module }: Frame, driverModule: string): number {
  if (module) return module === driverModule ? CLOSENESS.driver : CLOSENESS.module;
  if (isDriverName(name, driverModule)) return CLOSENESS.driver;
  if (MACHINERY.test(name)) return CLOSENESS.machinery;
  return SERVICE.test(name) ? CLOSENESS.service : CLOSENESS.kernel;
}

/** The innermost of the frames that are closest to the driver. */
export function culpritOf(
  frames: readonly Frame[],
  driverModule: string,
  atLeast: number,
): Frame | undefined {
  const best = Math.max(atLeast, ...frames.map((frame) => closeness(frame, driverModule)));
  return frames.find((frame) => closeness(frame, driverModule) === best);
}

/** Out of the kernel's listing of every task, the dump of the one that the other stuck ones wait for. */
export function stuckTask(messages: readonly string[], driverModule: string): string[] | undefined {
  const ranked = messages
    .join('\n')
    .split(/^(?=task:)/m)
    .map((text) => text.split('\n'))
    .map((dump) => dump.slice(0, dump.findIndex((line) => END_OF_STACK.test(line)) + 1 || undefined))
    .map((dump) => ({ dump, rank: suspicion(dump, driverModule) }));
  return ranked.sort((a, b) => b.rank - a.rank).find(({ rank }) => rank > 0)?.dump;
}

function suspicion(dump: readonly string[], driverModule: string): number {
  const frames = runningFrames(dump);
  const near = Math.max(0, ...frames.map((frame) => closeness(frame, driverModule)));
  const isInModule = near >= CLOSENESS.module;
  const [head = ''] = dump;
  // A driver's own thread may well sleep for ever, but a work item that does is stuck.
  const isWorking = frames.some(({ name }) => name === 'process_one_work');
  const isStuck =
    /^task:(th-store |.* state:D )/.test(head) || (isInModule && (isWorking || /state:R/.test(head)));
  if (!isStuck) return 0;
  const waitsForTask = frames.some(({ name, module }) => !module && WAITING_FOR_TASK.test(name));
  return 1 + near + (isInModule && !waitsForTask ? CLOSENESS.driver : 0);
}
