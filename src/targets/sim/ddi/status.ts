export const DDI_SUCCESS = 0;
export const DDI_FAILURE = -1;
export const DDI_EAGAIN = -11;
export const DDI_EINVAL = -12;
export const DDI_INTR_NOTFOUND = 1;

export type DdiStatus =
  typeof DDI_SUCCESS | typeof DDI_FAILURE | typeof DDI_EAGAIN | typeof DDI_EINVAL | typeof DDI_INTR_NOTFOUND;
