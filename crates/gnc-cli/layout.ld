/* Puts the code of `gnc register` in one place. A hundred matches take less time to solve than
   that code takes to page in from all over the binary. A function goes to the first line that
   matches its name, and one that matches none still works. */
SECTIONS {
  .text.register : {
    /* What larger inputs and older processors need stays at the edge. */
    *(.text.*rayon*reg_point* .text.*4sort*reg_point* .text.*many_blocks* .text.*canonical_order*)
    *(.text.*without_extensions*7support* .text.*without_extensions*reg_point* .text.unlikely.*3gnc*)
    *(.text.*4pulp*7support* .text.*4pulp*4loss* .text.*4pulp*9objective* .text.*4pulp*reg_point*)
    *(.text.*5alloc7raw_vec*RawVecInner* .text.*__rust_*alloc*)
    *(.text.*6Solver*reg_point*Kj3_* .text.*8progress*)
    *(.text.*8commands8register*Kj3_*)
    *(.text.*reg_point*Kj3_* .text.*7MomentsKj3_KB* .text.*7support8rotation* .text.*4libm*)
    *(.text.*11consistency* .text.*9Workspace* .text.*9best_pair* .text.*6chance*5Group*)
    *(.text._RNvNt*3gnc7support* .text._RN*3gnc4loss* .text._RN*9Objective* .text.*8graduate4Loop*)
  }
} INSERT BEFORE .text;
