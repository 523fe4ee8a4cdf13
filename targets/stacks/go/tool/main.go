// Reads Go source for loadgrid.
//
//	tool outline                 prints the outline of standard input, as outline.ts describes it
//	tool instrument ROOT FOLDER  writes copies that count their calls, and prints each file with its copy
package main

import (
	"encoding/json"
	"io"
	"log"
	"os"
)

func run(words []string) (any, error) {
	if words[0] == "instrument" {
		return instrumentAll(words[1], words[2])
	}
	text, err := io.ReadAll(os.Stdin)
	if err != nil {
		return nil, err
	}
	return outlineOf(text)
}

func main() {
	result, err := run(os.Args[1:])
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(result)
	}
	if err != nil {
		log.SetFlags(0)
		log.Fatal(err)
	}
}
