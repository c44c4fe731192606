package pages

import (
	"syscall"
	"unsafe"
)

// HasHuge reports whether AdviseHuge can have any effect on this system.
const HasHuge = true

// AdviseHuge asks for huge pages behind memory that is not yet touched. The advice takes in the whole
// of the first and last page, which would otherwise be hundreds of small ones.
func AdviseHuge(memory []byte) {
	address := uintptr(unsafe.Pointer(unsafe.SliceData(memory)))
	start, end := address&^(Huge-1), (address+uintptr(len(memory))+Huge-1)&^(Huge-1)
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, end-start, syscall.MADV_HUGEPAGE) // only advice
}
