package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"runtime/debug"
	"time"

	"github.com/apfrm/apfrm/internal/progress"
)

// execute makes a stage's artifacts and commits them.
func (r *Runner) execute(ctx context.Context, stage Stage, s status) (*Manifest, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m := s.want
	m.Outputs, m.Facts = map[string]Digest{}, map[string]json.RawMessage{}
	m.Build, m.Started = r.Build, time.Now().UTC().Truncate(time.Millisecond)
	heartbeat := progress.Start(r.Observer, stage.Name)
	defer heartbeat.Stop()
	job := &Job{folder: r.Folder, stage: stage, manifest: m, observer: r.Observer, heartbeat: heartbeat, began: time.Now()}
	var err error
	if donor, gift := r.findDonor(stage, m); gift != nil {
		job.Logf("copied from %s, which has the same settings for this stage", donor)
		err = adopt(job, donor, gift)
		r.record(job)
	} else {
		job.Logf("running, because %s", s.reason)
		r.record(job)
		err = r.produce(ctx, job)
		job.measure()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(r.Folder.staging(stage.Name)))
	}
	if err := r.Folder.commit(m); err != nil {
		return nil, err
	}
	heartbeat.Stop()
	job.Logf("done in %.1f s", time.Since(job.began).Seconds())
	debug.FreeOSMemory() // so that the peak of a run is that of one stage, not of two
	if stage.protected() != "" && s.old != nil && s.old.Outputs[stage.protected()] != m.Outputs[stage.protected()] {
		err = r.retire()
	}
	return m, err
}

func (r *Runner) record(job *Job) {
	for name, value := range r.Facts {
		job.Record(name, value)
	}
}

// retire deletes the artifacts made from ones that have been replaced, so that nobody takes them
// for the new ones' results. Their manifests stay, to say why they must run again.
func (r *Runner) retire() error {
	made := map[string]Digest{}
	for _, stage := range r.Stages {
		m, err := r.Folder.Manifest(stage.Name)
		if err != nil {
			continue
		}
		if m.madeFrom(made) {
			maps.Copy(made, m.Outputs)
			continue
		}
		for name := range m.Outputs {
			if err := remove(r.Folder.Path(name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Runner) findDonor(stage Stage, want *Manifest) (Folder, *Manifest) {
	if stage.protected() == "" {
		return "", nil
	}
	for _, donor := range r.Donors {
		if m, err := donor.Manifest(stage.Name); err == nil && m.Key == want.Key && donor.Verify(m) == nil && r.read(donor, m, stage.protected()) == nil {
			return donor, m
		}
	}
	return "", nil
}

// adopt gives a job the artifacts and the manifest of the same stage of another run.
func adopt(job *Job, donor Folder, gift *Manifest) error {
	for name, digest := range gift.Outputs {
		err := job.Write(name, func(w io.Writer) error {
			f, err := os.Open(donor.Path(name))
			if err != nil {
				return err
			}
			_, err = io.Copy(w, f)
			return errors.Join(err, f.Close())
		})
		if err != nil {
			return err
		}
		if job.manifest.Outputs[name] != digest {
			return fmt.Errorf("%s changed while it was being copied: repeat the command", donor.Path(name))
		}
	}
	facts := job.manifest.Facts
	maps.Copy(facts, gift.Facts)
	*job.manifest = *gift
	job.manifest.Facts = facts
	return nil
}
