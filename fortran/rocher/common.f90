!> Rocher's COMMON blocks /A/, /B/, /C/ and /D/, as one value with no size limit.
module millesime_common_dp
   use millesime_kinds, only: wp => dp
   use millesime_masks, only: indices
   implicit none (type, external)
   private
   public :: new_common, step_bound, indices  ! programs may take the last from here too

   type, public :: common_t
      real(wp), allocatable :: c(:)     !! the gradient, then scratch
      real(wp), allocatable :: d(:)     !! the direction of ascent
      real(wp), allocatable :: x(:)     !! the point being tried
      real(wp), allocatable :: al(:)    !! scratch
      real(wp), allocatable :: xmax(:)  !! the last iterate
      logical, allocatable :: ivl(:)    !! which variables are basic
      logical, allocatable :: ilu(:)    !! which constraints are active
      integer, allocatable :: ivx(:)    !! the only variable of each constraint, or 0
      real(wp) :: te = 0                !! the last step length
      real(wp) :: pasin = 1             !! the step length to try first
      real(wp) :: epscon = 1.0e-9_wp    !! a constraint holds when it is smaller than this
      real(wp) :: eps = 1.0e-9_wp       !! the shortest step
      real(wp) :: fmax = 0              !! F(XMAX)
      integer :: inew = 0               !! 1 after an incident
      integer :: nc = 0                 !! the number of active constraints
      integer :: ickt = 0               !! 1 if a Kuhn-Tucker multiplier is still positive
      integer :: ncb = 0                !! the number of equalities, which come first
      integer :: iterma = 50            !! the most Newton steps in one elimination
   end type common_t

   !> More halvings than lead from the largest number to zero.
   integer, parameter :: step_bound = maxexponent(1.0_wp) - minexponent(1.0_wp) + digits(1.0_wp) + 2

contains

   !> The state at X, with K1 constraints. The first NCB are equalities, active on the first variables.
   pure type(common_t) function new_common(x, k1, ncb) result(state)
      real(wp), intent(in) :: x(:)
      integer, intent(in) :: k1, ncb
      integer :: i

      allocate (state%x, state%xmax, source=x)
      allocate (state%c(size(x)), state%d(size(x)), state%al(size(x)), source=0.0_wp)
      allocate (state%ivx(k1), source=0)
      state%ivl = [(i <= ncb, i=1, size(x))]
      state%ilu = [(i <= ncb, i=1, k1)]
      state%ncb = ncb
      state%nc = ncb
   end function new_common
end module millesime_common_dp
