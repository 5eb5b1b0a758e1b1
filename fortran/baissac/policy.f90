!> What a recursion keeps of each stage so that any total can be shared out afterwards: the tables TOT, ACT
!> and COUR of Baissac (1965, IX-4).
module millesime_policy
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   implicit none (type, external)
   private
   public :: share_out

   !> Stage I has the rules ENDS(I - 1) + 1 to ENDS(I), by increasing total. A rule is a column: from this
   !> total on, the sectors before I keep the second number if they can, while sector I stays between the
   !> third and the fourth.
   type, public :: policy_t
      integer :: count = 0
      real(dp), allocatable :: rules(:, :)
      integer, allocatable :: ends(:)
   contains
      procedure :: made_room
      procedure :: add
   end type policy_t

contains

   !> Make room for MORE rules. False if memory lacks.
   logical function made_room(self, monitor, more)
      class(policy_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: more
      real(dp), allocatable :: larger(:, :)
      integer :: stat

      made_room = allocated(self%rules)
      if (made_room) made_room = size(self%rules, 2) - self%count >= more
      if (made_room) return
      allocate (larger(4, self%count + max(more, min(self%count, huge(0) - self%count))), stat=stat)
      if (monitor%lacks_memory(stat)) return
      if (self%count > 0) larger(:, :self%count) = self%rules(:, :self%count)
      call move_alloc(larger, self%rules)
      made_room = .true.
   end function made_room

   !> Add a rule to STAGE, unless it repeats the one before.
   pure subroutine add(self, stage, from, earlier, low, high)
      class(policy_t), intent(inout) :: self
      integer, intent(in) :: stage
      real(dp), intent(in) :: from, earlier, low, high

      if (self%count > self%ends(stage - 1)) then
         if (all(abs(self%rules(2:, self%count) - [earlier, low, high]) <= 0)) return
      end if
      self%count = self%count + 1
      self%rules(:, self%count) = [from, earlier, low, high]
      self%ends(stage) = self%count
   end subroutine add

   !> SORTIE: the amount of each sector at TOTAL. One within ROUNDING of a corner is put on the nearer.
   pure subroutine share_out(ends, rules, rounding, total, amounts)
      integer, intent(in) :: ends(0:)
      real(dp), intent(in) :: rules(:, :), rounding, total
      real(dp), intent(out) :: amounts(:)
      real(dp) :: rest, corner
      integer :: i, low, high, middle

      rest = total
      do i = size(amounts), 1, -1
         low = ends(i - 1) + 1
         high = ends(i)
         do while (low < high)
            middle = high - (high - low)/2
            if (rules(1, middle) <= rest) then
               low = middle
            else
               high = middle - 1
            end if
         end do
         amounts(i) = min(max(rest - rules(2, low), rules(3, low)), rules(4, low))
         corner = merge(rules(3, low), rules(4, low), amounts(i) - rules(3, low) <= rules(4, low) - amounts(i))
         if (abs(amounts(i) - corner) <= rounding) amounts(i) = corner
         rest = rest - amounts(i)
      end do
   end subroutine share_out
end module millesime_policy
