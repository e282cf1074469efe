// Oracle answers, with google/pprof's own library, what a merge or a prune should give.
//
// It reads one JSON job a line and writes one JSON answer a line.
package main

import (
	"bytes"
	"encoding/json"
	"os"
	"regexp"

	"github.com/google/pprof/profile"
)

type job struct {
	// Profiles in base64.
	Inputs [][]byte
	// Merge them; otherwise there is one, taken as it is.
	Merge      bool
	Drop, Keep string
}

type answer struct {
	// The result as pprof's text, and in base64.
	Dump    string `json:"dump,omitempty"`
	Profile []byte `json:"profile,omitempty"`
	Error   string `json:"error,omitempty"`
}

func run(j job) (*profile.Profile, error) {
	var inputs []*profile.Profile
	for _, data := range j.Inputs {
		p, err := profile.ParseData(data)
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, p)
	}
	if j.Merge {
		return profile.Merge(inputs)
	}
	if j.Drop != "" {
		var keep *regexp.Regexp
		if j.Keep != "" {
			keep = regexp.MustCompile(j.Keep)
		}
		inputs[0].Prune(regexp.MustCompile(j.Drop), keep)
	}
	return inputs[0], nil
}

func main() {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var j job
		if in.Decode(&j) != nil {
			return
		}
		p, err := run(j)
		if err != nil {
			out.Encode(answer{Error: err.Error()})
			continue
		}
		var encoded bytes.Buffer
		p.WriteUncompressed(&encoded)
		out.Encode(answer{Dump: p.String(), Profile: encoded.Bytes()})
	}
}
