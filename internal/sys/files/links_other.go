//go:build !unix

package files

import (
	"io/fs"
)

// hasOtherNames cannot tell here whether a file has hard links.
func hasOtherNames(fs.FileInfo) bool { return false }
