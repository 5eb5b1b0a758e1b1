!> The real kinds of the library.
!>
!> A module whose name ends in "_dp" is written once, in double precision. The build derives its
!> single-precision twin, "_sp", by renaming (tools/single_precision.py).
module millesime_kinds
   use, intrinsic :: iso_c_binding, only: c_double, c_float
   implicit none (type, external)
   private

   integer, parameter, public :: sp = c_float
   integer, parameter, public :: dp = c_double
   !> The kind in which SIMPLE and ROSEN evaluate a statement before they store its result.
   integer, parameter, public :: wide = c_double
   !> Whether operations are chopped. They are only in a twin for an old machine (tools/machine_arithmetic.py).
   logical, parameter, public :: chops = .false.
end module millesime_kinds
