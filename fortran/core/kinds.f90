!> The real kinds of the library.
!>
!> A module whose name ends in "_dp" is written once, in double precision. The build derives its
!> single-precision twin, "_sp", by renaming (tools/single_precision.py).
module millesime_kinds
   use, intrinsic :: iso_fortran_env, only: real32, real64
   implicit none (type, external)
   private

   integer, parameter, public :: sp = real32
   integer, parameter, public :: dp = real64
   !> The kind in which SIMPLE and ROSEN evaluate a statement before they store its result.
   integer, parameter, public :: wide = real64
end module millesime_kinds
