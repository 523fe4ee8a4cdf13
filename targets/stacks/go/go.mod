// This also keeps the folder out of any Go project that loadgrid is installed in.
module loadgrid

go 1.19
