package parts

// Unfinished returns the number of parts that still need training.
func (t *Trainer) Unfinished() (count int) {
	for _, trainer := range t.trainers {
		if !trainer.Done() {
			count++
		}
	}
	return count
}
