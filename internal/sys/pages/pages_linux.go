package pages

import "syscall"

// HasHuge reports whether AdviseHuge can have any effect on this system.
const HasHuge = true

// AdviseHuge asks for huge pages behind memory that is not yet touched.
func AdviseHuge(memory []byte) {
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) // only advice
}
