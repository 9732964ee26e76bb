// SPDX-License-Identifier: GPL-2.0-or-later
// What the tap uses of QEMU, whose binary exports its functions for the sake of its modules.
// The loader binds all of them at start, and names any that is missing.
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef void Object, MemoryRegion, AddressSpace, QEMUFile, IRQState;

// Room for a structure whose layout is QEMU's own business.
typedef struct {
  _Alignas(16) char bytes[4096];
} Opaque;

// Objects and the life of the machine

typedef struct Notifier {
  void (*notify)(struct Notifier *, void *data);
  void *links[2];
} Notifier;

void qemu_add_machine_init_done_notifier(Notifier *);
void *qemu_add_vm_change_state_handler(void (*)(void *, bool running, int state), void *);
void qmp_stop(void *error);
void vm_start(void);
void qemu_system_reset(int cause);
Object *object_resolve_path(const char *path, bool *ambiguous);
Object *object_resolve_path_type(const char *path, const char *type, bool *ambiguous);
Object *object_resolve_path_component(Object *parent, const char *name);
void object_register_sugar_prop(const char *type, const char *name, const char *value, bool is_optional);
Object *object_dynamic_cast(Object *, const char *type);
Object *object_property_get_link(Object *, const char *name, void *error);
uint64_t object_property_get_uint(Object *, const char *name, void *error);
int object_child_foreach_recursive(Object *, int (*)(Object *, void *), void *);
void object_unref(Object *);
void *qemu_get_aio_context(void);
int aio_bh_poll(void *context);
int event_notifier_set(void *notifier);
int event_notifier_get_wfd(const void *notifier);
Object *qemu_get_cpu(int index);
bool qemu_in_vcpu_thread(void);
bool cpu_is_stopped(Object *cpu);
bool cpu_thread_is_idle(Object *cpu);
bool all_cpu_threads_idle(void);
void qemu_cpu_kick(Object *cpu);
void async_run_on_cpu(Object *cpu, void (*)(Object *cpu, void *), void *);
_Noreturn void cpu_loop_exit_restore(Object *cpu, uintptr_t host_address);
int cpu_memory_rw_debug(Object *cpu, uint64_t address, void *bytes, uint64_t length, bool write);
__attribute__((weak)) int cpu_watchpoint_insert(Object *cpu, uint64_t address, uint64_t length, int flags, void *);
__attribute__((weak)) void cpu_watchpoint_remove_all(Object *cpu, int flags), cpu_check_watchpoint(void);
__attribute__((weak)) bool cpu_unwind_state_data(Object *cpu, uintptr_t host_address, uint64_t *words);

const char *error_get_pretty(const void *error);
const char *object_get_typename(const Object *);
void *object_property_add_child(Object *parent, const char *name, Object *child);
bool object_property_parse(Object *, const char *name, const char *value, void *error);
void object_unparent(Object *);
Object *qdev_new(const char *type);
void qdev_prop_set_int32(Object *device, const char *name, int32_t value);
Object *qdev_get_parent_bus(Object *device);
void qbus_set_hotplug_handler(Object *bus, Object *handler);
bool qdev_realize_and_unref(Object *device, Object *bus, void *error);
void *qemu_find_opts(const char *group);
void *qemu_opts_parse_noisily(void *group, const char *text, bool starts_with_name);
void qemu_opts_del(void *options);
int qemu_opt_foreach(void *options, int (*)(void *, const char *name, const char *value, void *error), void *,
                     void *error);
void *blk_by_dev(Object *device);
void *blk_by_name(const char *id);
void *blk_bs(void *disk);
const char *bdrv_get_node_name(const void *node);
int blk_set_perm(void *disk, uint64_t wanted, uint64_t shared, void *error);

typedef struct {
  uint8_t *data;
  unsigned length;
} GByteArray;

GByteArray *g_byte_array_new(void);
int x86_cpu_gdb_write_register(Object *cpu, uint8_t *bytes, int number);
int x86_cpu_gdb_read_register(Object *cpu, GByteArray *appended_to, int number);

// Memory

enum { DEVICE_NATIVE_ENDIAN = 0, DIRTY_MEMORY_VGA = 0 };

typedef struct {
  uint64_t (*read)(void *, uint64_t offset, unsigned size);
  void (*write)(void *, uint64_t offset, uint64_t value, unsigned size);
  void *read_with_attrs, *write_with_attrs;
  int endianness;
  struct {
    unsigned min_access_size, max_access_size;
    bool unaligned;
    void *accepts;
  } valid;
  struct {
    unsigned min_access_size, max_access_size;
    bool unaligned;
  } impl;
} MemoryRegionOps;

#define ANY_ACCESS(reader, writer) \
  { .read = reader, .write = writer, .valid = {1, 8, true, 0}, .impl = {1, 8, true} }

// pci/bypasses.c checks this layout.
typedef struct {
  void *rcu[2], *name;
  MemoryRegion *root;
} AddressSpaceHead;

extern Opaque address_space_memory;
MemoryRegion *get_system_memory(void);
MemoryRegion *get_system_io(void);
void memory_region_init(MemoryRegion *, Object *owner, const char *name, uint64_t size);
void memory_region_init_io(MemoryRegion *, Object *owner, const MemoryRegionOps *, void *, const char *name,
                           uint64_t size);
void memory_region_init_ram_device_ptr(MemoryRegion *, Object *owner, const char *name, uint64_t size, void *bytes);
void memory_region_init_alias(MemoryRegion *, Object *owner, const char *name, MemoryRegion *original,
                              uint64_t offset, uint64_t size);
void memory_region_add_subregion_overlap(MemoryRegion *, uint64_t offset, MemoryRegion *child, int priority);
void memory_region_del_subregion(MemoryRegion *, MemoryRegion *child);
void memory_region_set_enabled(MemoryRegion *, bool);
void memory_region_set_address(MemoryRegion *, uint64_t);
void memory_region_set_size(MemoryRegion *, uint64_t);
void memory_region_transaction_begin(void);
void memory_region_transaction_commit(void);
uint64_t memory_region_size(MemoryRegion *);
void *memory_region_get_ram_ptr(MemoryRegion *);
uint64_t memory_region_get_ram_addr(MemoryRegion *); // all ones for a region that is not memory
int memory_region_dispatch_write(MemoryRegion *, uint64_t offset, uint64_t value, int operation, uint64_t attributes);
void memory_region_set_log(MemoryRegion *, bool, unsigned client);
void *memory_region_snapshot_and_clear_dirty(MemoryRegion *, uint64_t start, uint64_t size, unsigned client);
bool memory_region_snapshot_get_dirty(MemoryRegion *, void *snapshot, uint64_t start, uint64_t size);
void address_space_init(AddressSpace *, MemoryRegion *root, const char *name);
void address_space_destroy(AddressSpace *);
int address_space_rw(AddressSpace *, uint64_t address, uint64_t attributes, void *bytes, uint64_t length,
                     bool write);
int address_space_write(AddressSpace *, uint64_t address, uint64_t attributes, const void *bytes, uint64_t length);
int address_space_read_full(AddressSpace *, uint64_t address, uint64_t attributes, void *bytes, uint64_t length);
void *address_space_map(AddressSpace *, uint64_t address, uint64_t *length, bool write, uint64_t attributes);
void address_space_unmap(AddressSpace *, void *bytes, uint64_t length, bool write, uint64_t written);
__attribute__((weak)) void cpu_physical_memory_rw(void), cpu_physical_memory_read(void),
    cpu_physical_memory_write(void), physical_memory_read(void), physical_memory_write(void);

// Time

enum { QEMU_CLOCK_REALTIME = 0, QEMU_CLOCK_VIRTUAL = 1, QEMU_TIMER_ATTR_EXTERNAL = 1 };

typedef struct QEMUTimer {
  int64_t expire_time;
  void *list, *callback, *context;
  struct QEMUTimer *next;
} QEMUTimer;

// The head of TimersState. timers.c checks this layout before it writes to it.
extern struct {
  int64_t host_ticks[2];
  uint32_t locks[2];
  int16_t ticks_enabled, icount_shift;
  int64_t last_delta, icount_bias, warp_start, clock_offset, icount;
} timers_state;

int64_t qemu_clock_get_ns(int clock);
int64_t qemu_clock_deadline_ns_all(int clock, int attributes);
void qemu_clock_notify(int clock);
bool qemu_clock_run_timers(int clock);
void icount_start_warp_timer(void);
__attribute__((weak)) void icount_notify_exit(void);
void timer_init_full(QEMUTimer *, void *group, int clock, int scale, int attributes, void (*)(void *), void *);
void timer_mod_ns(QEMUTimer *, int64_t expiry);
void timer_del(QEMUTimer *);
bool timer_pending(QEMUTimer *);

// PCI and interrupts

typedef struct {
  uint64_t address;
  uint32_t data;
} MSIMessage;

uint32_t pci_default_read_config(Object *device, uint32_t offset, int size);
void pci_default_write_config(Object *device, uint32_t offset, uint32_t value, int size);
uint32_t pci_host_config_read_common(Object *device, uint32_t offset, uint32_t limit, uint32_t size);
void pci_host_config_write_common(Object *device, uint32_t offset, uint32_t limit, uint32_t value, uint32_t size);
Object *pci_find_device(Object *bus, int bus_number, uint8_t slot_and_function);
void pci_set_power(Object *device, bool);
int msi_init(Object *device, uint8_t at, unsigned vectors, bool is_64_bit, bool has_masks, void *error);
int msix_init(Object *device, unsigned short vectors, MemoryRegion *table, uint8_t table_bar, unsigned table_offset,
              MemoryRegion *pending, uint8_t pending_bar, unsigned pending_offset, uint8_t at, void *error);
void msix_vector_use(Object *device, unsigned vector);
uint8_t pci_find_capability(Object *device, uint8_t id);
uint64_t pci_get_bar_addr(Object *device, int bar);
MemoryRegion *pci_address_space(Object *device);
AddressSpace *pci_device_iommu_address_space(Object *device);
bool msi_enabled(Object *device);
unsigned msi_nr_vectors_allocated(Object *device);
MSIMessage msi_get_message(Object *device, unsigned vector);
void msi_notify(Object *device, unsigned vector);
int msix_enabled(Object *device);
unsigned msix_nr_vectors_allocated(Object *device);
MSIMessage msix_get_message(Object *device, unsigned vector);
void msix_notify(Object *device, unsigned vector);
IRQState *qemu_allocate_irq(void (*)(void *, int line, int level), void *, int line);
IRQState *qdev_intercept_gpio_out(Object *device, IRQState *, const char *name, int line);
void qemu_set_irq(IRQState *, int level);
void ioapic_eoi_broadcast(int vector);
void apic_poll_irq(Object *apic);
int qemu_find_net_clients_except(const char *id, Object **clients, int type, int most);
void qemu_flush_or_purge_queued_packets(Object *client, bool purge);
void nmi_monitor_handle(int cpu, void *error);

// Saved state

extern const char vmstate_cpu_common[] __attribute__((weak));
void vmstate_unregister(Object *, const void *description, void *state);
const void *qdev_get_vmsd(Object *device);
bool qemu_savevm_state_blocked(void *error);
void global_state_store(void);
Object *qio_channel_file_new_fd(int fd);
QEMUFile *qemu_file_new_input(Object *channel);
QEMUFile *qemu_file_new_output(Object *channel);
int qemu_fclose(QEMUFile *);
int qemu_peek_byte(QEMUFile *, int offset);
unsigned qemu_get_be32(QEMUFile *);
int qemu_save_device_state(QEMUFile *, void *error);
int qemu_load_device_state(QEMUFile *, void *error);
void pci_device_save(Object *device, QEMUFile *);
int pci_device_load(Object *device, QEMUFile *);
