package table

import "fmt"

// The limits lie far above real use. docs/data-files.md states them.
const (
	maxLineBytes  = 16 << 20
	maxColumns    = 1 << 17
	maxCells      = 1_000_000_000
	maxExpansion  = 200      // times the compressed size, once past freeExpansion
	freeExpansion = 32 << 20 // bytes
)

func checkExpansion(expanded, compressed int64) error {
	if expanded < 0 || expanded > freeExpansion && expanded/maxExpansion > compressed {
		return fmt.Errorf("the data expand to more than %d MB and %d times their compressed size, which is the limit; "+
			"if they are sound, save them as uncompressed CSV", freeExpansion>>20, maxExpansion)
	}
	return nil
}

func checkShape(rows, columns int64) error {
	if columns > maxColumns {
		return fmt.Errorf("there are %d columns and the limit is %d; save only those that the model uses", columns, maxColumns)
	}
	if rows < 0 || rows > maxCells/max(columns, 1) {
		return fmt.Errorf("%d rows of %d columns are more than the limit of %d cells; save only the columns that the model uses",
			rows, columns, maxCells)
	}
	return nil
}
