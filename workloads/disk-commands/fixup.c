// SPDX-License-Identifier: MIT
// Gives a disk long and scattered transfers, the commands that need no data, and SCSI's resets.
#define _GNU_SOURCE
#include <linux/fs.h>
#include <linux/hdreg.h>
#include <scsi/sg.h>
#include <stdint.h>
#include <sys/uio.h>

#include "../workload.h"

enum { PAGE = 4096, PIECES = 8, LONG = 48 * PAGE, INQUIRY = 0x12, INQUIRY_BYTES = 96, NO_ESCALATION = 0x100 };

static _Alignas(PAGE) char memory[LONG];

static void transfer(int disk) {
  struct iovec pieces[PIECES];
  for (size_t index = 0; index < PIECES; index++) pieces[index] = (struct iovec){memory + 2 * index * PAGE, PAGE};
  fcntl(disk, F_SETFL, O_DIRECT);
  (void)!pwritev(disk, pieces, PIECES, 0);
  (void)!pread(disk, memory, LONG, 0);
  fsync(disk);
}

static void use_scsi(int disk) {
  unsigned char command[] = {INQUIRY, 0, 0, 0, INQUIRY_BYTES, 0};
  sg_io_hdr_t request = {'S', SG_DXFER_FROM_DEV, sizeof command, .dxfer_len = INQUIRY_BYTES, memory, command};
  ioctl(disk, SG_IO, &request);
  for (int reset = SG_SCSI_RESET_DEVICE; reset <= SG_SCSI_RESET_HOST + 1; reset++) {
    ioctl(disk, SG_SCSI_RESET, &(int){reset | NO_ESCALATION});
  }
}

static void use_disk(int disk) {
  transfer(disk);
  ioctl(disk, HDIO_GETGEO, memory);
  ioctl(disk, BLKDISCARD, (uint64_t[]){0, PAGE});
  ioctl(disk, BLKZEROOUT, (uint64_t[]){0, PAGE});
  ioctl(disk, BLKRRPART);
  use_scsi(disk);
  (void)!pread(disk, memory, PAGE, 0);
}

int main(void) {
  static const char *const disks[] = {"/dev/sda", "/dev/nvme0n1", "/dev/vda", "/dev/mmcblk0"};
  become_workload();
  for (size_t index = 0; index < COUNT(disks); index++) with_each_file(disks[index], use_disk);
  return 0;
}
