package stages

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"

	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/pipeline"
)

// exportStage writes the three ONNX models. It needs no onnxruntime.
func (p *Plan) exportStage() pipeline.Stage {
	return pipeline.Stage{
		Name:     "export",
		Version:  2,
		Settings: map[string]any{"name": p.Experiment.Name},
		Inputs:   []string{modelFile},
		Run: func(ctx context.Context, job *pipeline.Job) error {
			model, err := readModel(job)
			if err != nil {
				return err
			}
			sum, err := modelSum(job.Path(modelFile))
			if err != nil {
				return err
			}
			return export.WriteSolution(model, export.Source{Problem: p.Experiment.Name, SHA256: sum}, func(name string, data []byte) error {
				if err := ctx.Err(); err != nil {
					return err
				}
				return job.WriteFile(name, data)
			})
		},
	}
}

// modelSum returns the SHA-256 by which graphs name the model file that they were written from.
func modelSum(path string) (string, error) {
	data, err := os.ReadFile(path)
	return fmt.Sprintf("%x", sha256.Sum256(data)), err
}
