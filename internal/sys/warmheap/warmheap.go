// Package warmheap prepares the heap, on Linux, for a short run whose time would otherwise
// go to page faults and to collecting a few megabytes again and again. Importing it is
// enough. Only the command does: a library must not tune its host's heap.
// On every system, it also keeps a large heap from doubling with garbage.
//
// It imports little, so it is initialized before the file-format libraries, whose
// tables then land on the huge pages too.
package warmheap
