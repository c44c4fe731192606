package table

import "fmt"

// The limits lie far above real use. docs/data-files.md states them.
const (
	MaxColumns    = 1 << 17
	MaxCells      = 1_000_000_000
	maxExpansion  = 200      // times the compressed size, once past freeExpansion
	freeExpansion = 32 << 20 // bytes
)

// CheckExpansion refuses compressed data that would expand beyond reason.
func CheckExpansion(expanded, compressed int64) error {
	if expanded < 0 || expanded > freeExpansion && expanded/maxExpansion > compressed {
		return fmt.Errorf("the data expand to more than %d MB and %d times their compressed size, which is the limit; "+
			"if they are sound, save them as uncompressed CSV", freeExpansion>>20, maxExpansion)
	}
	return nil
}

// CheckShape refuses too many columns or cells.
func CheckShape(rows, columns int64) error {
	if columns > MaxColumns {
		return fmt.Errorf("there are %d columns and the limit is %d; save only those that the model uses", columns,
			MaxColumns)
	}
	if rows < 0 || rows > MaxCells/max(columns, 1) {
		return fmt.Errorf("%d rows of %d columns are more than the limit of %d cells; "+
			"save only the columns that the model uses", rows, columns, MaxCells)
	}
	return nil
}

// Damaged describes a file that breaks its format's rules. The cause is not
// wrapped, lest an unexpected end pass for the end of the data.
func Damaged(format string, cause any) error {
	return fmt.Errorf("the %s file is damaged or cut short (%v); copy or save it again", format, cause)
}
