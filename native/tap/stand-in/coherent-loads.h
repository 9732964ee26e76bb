// SPDX-License-Identifier: GPL-2.0-or-later
#pragma once

// Follows each of the driver's register accesses, from which a device may learn of memory.
void announce_coherent_memory(void);

// Follows each change of what is watched.
void cover_coherent_memory(void);

// Precedes a restore.
void uncover_coherent_memory(void);
