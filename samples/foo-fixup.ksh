#!/bin/ksh
# A fixup for the sample drivers foo and foo_naive. Its argument is how many frames to send.

device() {
	"${TH:-th}" exec -n "$DRIVER_NAME" -i "$DRIVER_INSTANCE" "$@"
}

if [[ $DRIVER_CONFIGURE = 1 ]]; then
	device plumb && device --background traffic "${1:-32}"
elif [[ $DRIVER_UNCONFIGURE = 1 ]]; then
	device unplumb
fi
