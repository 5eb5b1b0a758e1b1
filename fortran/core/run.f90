!> The outcome of a run and its history.
module millesime_run_dp
   use, intrinsic :: iso_fortran_env, only: int8, int64
   use millesime_kinds, only: wp => dp
   use millesime_monitor, only: monitor_t
   use millesime_status, only: status_halted
   implicit none (type, external)
   private

   !> Iterate K is column K of each array, for K up to LENGTH.
   type, public :: history_t
      integer(int64) :: length = 0
      real(wp), allocatable :: x(:, :)
      real(wp), allocatable :: f(:)
      real(wp), allocatable :: te(:)             !! the step length, in Rocher's methods
      integer(int8), allocatable :: move(:)      !! one of the move_* codes
      integer(int8), allocatable :: flags(:, :)  !! ILU then IVL, in Rocher's methods
   end type history_t

   type, public :: run_t
      logical :: keep_history = .false.  !! set this before the run
      integer :: status = status_halted
      integer(int64) :: nit = 0
      type(history_t) :: history
   contains
      procedure :: begin
      procedure :: record
   end type run_t

contains

   subroutine begin(self)
      class(run_t), intent(inout) :: self

      self%status = status_halted
      self%nit = 0
      self%history = history_t()
   end subroutine begin

   !> Append an iterate. The arrays double when full, so an iterate costs O(n) on average.
   subroutine record(self, monitor, move, x, f, te, flags)
      class(run_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: move
      real(wp), contiguous, intent(in) :: x(:)
      real(wp), intent(in) :: f
      real(wp), optional, intent(in) :: te
      logical, optional, intent(in) :: flags(:)
      integer(int64) :: k
      integer :: width, stat

      if (.not. self%keep_history) return
      associate (history => self%history)
         k = history%length + 1
         if (k > capacity(history)) then
            width = 0
            if (present(flags)) width = size(flags)
            call grow(history, size(x), width, stat)
            if (monitor%lacks_memory(stat)) return
         end if
         history%length = k
         history%x(:, k) = x
         history%f(k) = f
         history%move(k) = int(move, int8)
         history%te(k) = 0
         if (present(te)) history%te(k) = te
         if (present(flags)) history%flags(:, k) = merge(1_int8, 0_int8, flags)
      end associate
   end subroutine record

   pure integer(int64) function capacity(history)
      type(history_t), intent(in) :: history

      capacity = 0
      if (allocated(history%f)) capacity = size(history%f, kind=int64)
   end function capacity

   subroutine grow(history, n, width, stat)
      type(history_t), intent(inout) :: history
      integer, intent(in) :: n, width
      integer, intent(out) :: stat
      type(history_t) :: larger
      integer(int64) :: k, room

      k = history%length
      room = max(2*k, int(max(2, 1024/n), int64))
      allocate (larger%x(n, room), stat=stat)
      if (stat == 0) allocate (larger%f(room), stat=stat)
      if (stat == 0) allocate (larger%te(room), stat=stat)
      if (stat == 0) allocate (larger%move(room), stat=stat)
      if (stat == 0) allocate (larger%flags(width, room), stat=stat)
      if (stat /= 0) return
      if (k > 0) then
         larger%x(:, :k) = history%x
         larger%f(:k) = history%f
         larger%te(:k) = history%te
         larger%move(:k) = history%move
         larger%flags(:, :k) = history%flags
      end if
      call move_alloc(larger%x, history%x)
      call move_alloc(larger%f, history%f)
      call move_alloc(larger%te, history%te)
      call move_alloc(larger%move, history%move)
      call move_alloc(larger%flags, history%flags)
   end subroutine grow
end module millesime_run_dp
