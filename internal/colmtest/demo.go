package colmtest

import "fmt"

// Demo writes the price list of a hardware shop.
func Demo(path string) error {
	parts := []struct {
		name  string
		cents int
	}{
		{"hex bolt", 14}, {"hex nut", 5}, {"flat washer", 3}, {"wing nut", 21},
		{"eye bolt", 96}, {"rivet, blind", 8}, {"threaded rod, 1 m", 185}, {"wall anchor", 42},
	}
	sizes := []int{4, 5, 6, 8, 10}
	rows := len(parts) * len(sizes)
	return Write(path,
		StringFunc("sku", rows, func(row int) string { return fmt.Sprintf("HW-%d%02d", 10+row/len(sizes), sizes[row%len(sizes)]) }),
		StringFunc("item", rows, func(row int) string { return fmt.Sprintf("M%d %s", sizes[row%len(sizes)], parts[row/len(sizes)].name) }),
		Float64Func("price", rows, func(row int) float64 { return float64(parts[row/len(sizes)].cents*sizes[row%len(sizes)]/4) / 100 }),
		Int32Func("stock", rows, func(row int) int32 { return int32((row*7919 + 431) % 2500) }),
	)
}
