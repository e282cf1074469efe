module hotedge.test/faults

go 1.26
