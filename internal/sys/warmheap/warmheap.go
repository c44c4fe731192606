// Package warmheap prepares the heap, on Linux, for a short run whose time would otherwise
// go to page faults and to collecting a few megabytes again and again. Importing it is
// enough. Only the command does: a library must not tune its host's heap.
// It also saves about a tenth of the processor time of reading a million rows.
//
// It imports little, so it is initialized before the file-format libraries, whose
// tables then land on the huge pages too.
package warmheap
