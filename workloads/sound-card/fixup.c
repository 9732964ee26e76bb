// SPDX-License-Identifier: MIT
// Reads and changes each control of any sound card, and starts and stops each of its streams.
#include <sound/asound.h>

#include "../workload.h"

enum { MOST_CONTROLS = 256, PATIENCE = 300, PLAY_MICROSECONDS = 20000 };

static void use_control(int card, struct snd_ctl_elem_id id) {
  struct snd_ctl_elem_info info = {.id = id};
  struct snd_ctl_elem_value value = {.id = id};
  if (ioctl(card, SNDRV_CTL_IOCTL_ELEM_INFO, &info) < 0 || ioctl(card, SNDRV_CTL_IOCTL_ELEM_READ, &value) < 0) return;
  long *first = value.value.integer.value;
  if (info.type == SNDRV_CTL_ELEM_TYPE_BOOLEAN) *first = !*first;
  if (info.type == SNDRV_CTL_ELEM_TYPE_INTEGER) {
    *first = *first == info.value.integer.min ? info.value.integer.max : info.value.integer.min;
  }
  if (info.type == SNDRV_CTL_ELEM_TYPE_ENUMERATED && info.value.enumerated.items > 1) {
    value.value.enumerated.item[0] = !value.value.enumerated.item[0];
  }
  ioctl(card, SNDRV_CTL_IOCTL_ELEM_WRITE, &value);
}

static void use_controls(int card) {
  static struct snd_ctl_elem_id ids[MOST_CONTROLS];
  struct snd_ctl_elem_list list = {.space = MOST_CONTROLS, .pids = ids};
  if (ioctl(card, SNDRV_CTL_IOCTL_ELEM_LIST, &list) < 0) return;
  for (unsigned index = 0; index < list.used; index++) use_control(card, ids[index]);
}

// The kernel picks a format, a rate and a buffer from all that is left open.
static int set_up(int stream) {
  struct snd_pcm_hw_params wanted = {.rmask = UINT_MAX};
  memset(wanted.masks, UCHAR_MAX, sizeof wanted.masks);
  for (size_t index = 0; index < COUNT(wanted.intervals); index++) wanted.intervals[index].max = UINT_MAX;
  if (ioctl(stream, SNDRV_PCM_IOCTL_HW_PARAMS, &wanted) < 0) return 0;
  // Without these it would stop as soon as it lacks samples.
  struct snd_pcm_sw_params endless = {.period_step = 1, .avail_min = 1, .stop_threshold = LONG_MAX};
  ioctl(stream, SNDRV_PCM_IOCTL_SW_PARAMS, &endless);
  return ioctl(stream, SNDRV_PCM_IOCTL_PREPARE) == 0;
}

static void use_stream(int stream) {
  if (!set_up(stream)) return;
  ioctl(stream, SNDRV_PCM_IOCTL_START);
  usleep(PLAY_MICROSECONDS);
  ioctl(stream, SNDRV_PCM_IOCTL_HWSYNC);
  ioctl(stream, SNDRV_PCM_IOCTL_PAUSE, 1);
  ioctl(stream, SNDRV_PCM_IOCTL_PAUSE, 0);
  ioctl(stream, SNDRV_PCM_IOCTL_DROP);
}

int main(void) {
  become_workload();
  limit_waits(PATIENCE);
  with_each_file("/dev/snd/pcm*", use_stream);
  with_each_file("/dev/snd/control*", use_controls);
  return 0;
}
