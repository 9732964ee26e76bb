// SPDX-License-Identifier: MIT
// Makes each kind of SMBus transfer, and a plain I2C one. The target needs "i2c_dev" among its modules.
#include <linux/i2c-dev.h>
#include <linux/i2c.h>

#include "../workload.h"

enum { ADDRESS = 0x50, LENGTH = 4 };

static void use_bus(int bus) {
  static const __u32 kinds[] = {I2C_SMBUS_BLOCK_DATA,     I2C_SMBUS_QUICK,          I2C_SMBUS_BYTE,
                                I2C_SMBUS_BYTE_DATA,      I2C_SMBUS_WORD_DATA,      I2C_SMBUS_PROC_CALL,
                                I2C_SMBUS_I2C_BLOCK_DATA, I2C_SMBUS_BLOCK_PROC_CALL};
  ioctl(bus, I2C_SLAVE_FORCE, ADDRESS);
  for (size_t index = 0; index < 2 * COUNT(kinds); index++) {
    union i2c_smbus_data data = {.block = {LENGTH, 1}};
    __u8 direction = index % 2 ? I2C_SMBUS_WRITE : I2C_SMBUS_READ;
    ioctl(bus, I2C_SMBUS, &(struct i2c_smbus_ioctl_data){direction, 0, kinds[index / 2], &data});
  }
  __u8 bytes[LENGTH] = {0};
  struct i2c_msg messages[] = {{ADDRESS, 0, 1, bytes}, {ADDRESS, I2C_M_RD, LENGTH, bytes}};
  ioctl(bus, I2C_RDWR, &(struct i2c_rdwr_ioctl_data){messages, COUNT(messages)});
}

int main(void) {
  become_workload();
  with_each_file("/dev/i2c-[01]", use_bus);
  return 0;
}
