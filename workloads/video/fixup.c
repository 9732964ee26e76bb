// SPDX-License-Identifier: MIT
// Goes through the settings of a video device, and captures for a moment.
#include <linux/videodev2.h>

#include "../workload.h"

enum { BUFFERS = 2, MOST_CONTROLS = 32, PATIENCE = 500, CAPTURE_MICROSECONDS = 100000 };
enum { TYPE = V4L2_BUF_TYPE_VIDEO_CAPTURE };

static void change_settings(int video) {
  v4l2_std_id standard = 0;
  int input = 0;
  struct v4l2_format format = {TYPE};
  ioctl(video, VIDIOC_QUERYCAP, &(struct v4l2_capability){0});
  ioctl(video, VIDIOC_ENUMINPUT, &(struct v4l2_input){0});
  ioctl(video, VIDIOC_ENUM_FMT, &(struct v4l2_fmtdesc){.type = TYPE});
  ioctl(video, VIDIOC_G_TUNER, &(struct v4l2_tuner){0});
  ioctl(video, VIDIOC_G_PARM, &(struct v4l2_streamparm){TYPE});
  ioctl(video, VIDIOC_LOG_STATUS);
  ioctl(video, VIDIOC_QUERYSTD, &standard);
  if (ioctl(video, VIDIOC_G_INPUT, &input) == 0) ioctl(video, VIDIOC_S_INPUT, &input);
  if (ioctl(video, VIDIOC_G_STD, &standard) == 0) ioctl(video, VIDIOC_S_STD, &standard);
  if (ioctl(video, VIDIOC_G_FMT, &format) == 0) ioctl(video, VIDIOC_S_FMT, &format);
}

static void change_controls(int video) {
  struct v4l2_queryctrl control = {0};
  for (int turn = 0; turn < MOST_CONTROLS; turn++) {
    control.id |= V4L2_CTRL_FLAG_NEXT_CTRL;
    if (ioctl(video, VIDIOC_QUERYCTRL, &control) < 0) return;
    ioctl(video, VIDIOC_S_CTRL, &(struct v4l2_control){control.id, control.maximum});
  }
}

static void capture(int video) {
  struct v4l2_requestbuffers request = {BUFFERS, TYPE, V4L2_MEMORY_MMAP};
  if (ioctl(video, VIDIOC_REQBUFS, &request) < 0) return;
  for (__u32 index = 0; index < request.count; index++) {
    ioctl(video, VIDIOC_QBUF, &(struct v4l2_buffer){index, TYPE, .memory = V4L2_MEMORY_MMAP});
  }
  ioctl(video, VIDIOC_STREAMON, &(int){TYPE});
  usleep(CAPTURE_MICROSECONDS);
  ioctl(video, VIDIOC_DQBUF, &(struct v4l2_buffer){0, TYPE, .memory = V4L2_MEMORY_MMAP});
  ioctl(video, VIDIOC_STREAMOFF, &(int){TYPE});
}

static void use_video(int video) {
  change_settings(video);
  change_controls(video);
  capture(video);
}

int main(void) {
  become_workload();
  limit_waits(PATIENCE);
  with_each_file("/dev/video0", use_video);
  return 0;
}
