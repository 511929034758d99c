package datasets

import (
	"encoding/csv"
	"os"
	"strconv"
)

// ReadMatrix returns the rows of numbers in a file.
func ReadMatrix(path string) ([][]float64, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	records, err := csv.NewReader(f).ReadAll()
	if err != nil {
		return nil, &InputError{File: path, Cause: err.Error()}
	}
	rows := make([][]float64, len(records))
	for i, record := range records {
		for _, cell := range record {
			v, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				return nil, &InputError{File: path, Row: int64(i + 1), Cause: strconv.Quote(cell) + " is not a number"}
			}
			rows[i] = append(rows[i], v)
		}
	}
	return rows, nil
}
