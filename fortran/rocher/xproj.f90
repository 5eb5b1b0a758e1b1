module millesime_xproj_dp
   use millesime_kinds, only: wp => dp
   use millesime_base_dp, only: shift_base
   use millesime_common_dp, only: common_t, step_bound
   use millesime_hooks_dp, only: finite
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: xproj

   !> The most step lengths that one call tries. DICHO gains a binary digit in each climb towards SS, and
   !> a climb takes at most a trial for each digit.
   integer, parameter :: most_lengths = step_bound + digits(1.0_wp)**2

contains

   !> XPROJ (Rocher 1975, IV-3): step from XMAX to X along the projected gradient D. If the step leaves
   !> the domain, DICHO shortens it until a new constraint is saturated, and F is no longer compared.
   !>
   !> A failed trial shifts the base, and halves the step once all shifts have failed. DICHO never accepts
   !> a corner, where constraints are met together, and there the listing loops for ever. Here the search
   !> is cut off, and takes the corner.
   subroutine xproj(problem, common)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: common
      real(wp) :: y(size(common%ilu)), corner(size(common%x)), corner_step, ss
      integer :: lengths, corner_met
      logical :: io, accept

      common%inew = 1
      common%te = common%pasin
      io = .false.
      ss = 0
      corner_met = 0
      corner_step = 0
      do lengths = 1, most_lengths
         if (feasible_trial()) then
            y = 0
            if (size(y) > 0) call problem%cosa(common%x, spread(.true., 1, size(y)), y)
            if (problem%halted()) return
            if (io .and. corner_met == 0 .and. newly_met() > 1) call note_corner()
            call problem%dicho(accept, y, io, common%te, ss, common%ilu, common%ncb, common%epscon)
            if (accept) then
               if (taken(newly_met())) return
               ss = common%te
            end if
         end if
         if (problem%halted()) return
         common%te = common%te/2
         if (common%te < common%eps) return
      end do
      if (corner_met == 0) return
      common%x = corner
      common%te = corner_step
      accept = taken(corner_met)

   contains

      !> Whether, on some shift of the base, step TE lands on the active constraints and is no worse.
      logical function feasible_trial()
         real(wp) :: f
         integer :: shifts, inew

         shifts = 0
         do
            common%x = common%xmax + common%te*common%d
            if (io) then
               call problem%calva(common%ilu, common%ivl, common%epscon, common%iterma, common%x, inew)
               feasible_trial = inew == 0
            else
               feasible_trial = problem%restore(common%ilu, common%ivl, common%epscon, common%iterma, common%x, f)
               feasible_trial = feasible_trial .and. f >= common%fmax
            end if
            if (feasible_trial) return
            if (problem%halted()) return
            if (.not. shift_base(problem, common, shifts)) return
         end do
      end function feasible_trial

      integer function newly_met()
         newly_met = count(abs(y) < common%epscon .and. .not. common%ilu)
      end function newly_met

      subroutine note_corner()
         if (.not. all(y(common%ncb + 1:) >= -common%epscon)) return
         corner = common%x
         corner_step = common%te
         corner_met = newly_met()
      end subroutine note_corner

      !> Take X, unless F is not finite there. As in the listing, NC grows and ILU waits for TAB.
      logical function taken(met)
         integer, intent(in) :: met

         taken = finite(problem%evaluate(common%x))
         if (.not. taken) return
         common%nc = common%nc + met
         common%pasin = common%te
         common%inew = merge(1, 0, common%nc > size(common%x))
      end function taken
   end subroutine xproj
end module millesime_xproj_dp
