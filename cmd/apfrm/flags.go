package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/stages"
)

// setFlag adds --set to a command and returns where its values will be.
func setFlag(cmd *cobra.Command) *[]string {
	return cmd.Flags().StringArray("set", nil, "override a setting, as `key=value`; may be repeated")
}

// computeFlags adds --engine and --device to a command and returns where their values will be.
func computeFlags(cmd *cobra.Command) *stages.Compute {
	compute := &stages.Compute{Engine: "auto", Device: "auto"}
	cmd.Flags().Var(choice{&compute.Engine, []string{"auto", "onnx", "native"}}, "engine", "what evaluates the model")
	cmd.Flags().Var(choice{&compute.Device, []string{"auto", "cpu", "cuda"}}, "device", "where the model is evaluated, and where the paper's method trains")
	return compute
}

// choice is a flag that takes one of a few words.
type choice struct {
	value *string
	words []string
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.words, "|") }

func (c choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("choose one of %s", strings.Join(c.words, ", "))
	}
	*c.value = word
	return nil
}
