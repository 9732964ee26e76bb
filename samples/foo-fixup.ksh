#!/bin/ksh
# A fixup for the sample drivers foo and foo_naive. Its arguments go to the traffic workload.

device() {
	"${TH:-th}" exec -n "$DRIVER_NAME" -i "$DRIVER_INSTANCE" "$@"
}

if [[ $DRIVER_CONFIGURE = 1 ]]; then
	device plumb && device --background traffic "$@"
elif [[ $DRIVER_UNCONFIGURE = 1 ]]; then
	device unplumb
fi
