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
   subroutine xproj(problem, state)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp) :: y(size(state%ilu)), corner(size(state%x)), corner_step, ss
      integer :: lengths, corner_met
      logical :: io, accept

      state%inew = 1
      state%te = state%pasin
      io = .false.
      ss = 0
      corner_met = 0
      corner_step = 0
      do lengths = 1, most_lengths
         if (feasible_trial()) then
            y = 0
            if (size(y) > 0) call problem%cosa(state%x, spread(.true., 1, size(y)), y)
            if (problem%halted()) return
            if (io .and. corner_met == 0 .and. newly_met() > 1) call note_corner()
            call problem%dicho(accept, y, io, state%te, ss, state%ilu, state%ncb, state%epscon)
            if (accept) then
               if (taken(newly_met())) return
               ss = state%te
            end if
         end if
         if (problem%halted()) return
         state%te = state%te/2
         if (state%te < state%eps) return
      end do
      if (corner_met == 0) return
      state%x = corner
      state%te = corner_step
      accept = taken(corner_met)

   contains

      !> Whether, on some shift of the base, step TE lands on the active constraints and is no worse.
      logical function feasible_trial()
         real(wp) :: f
         integer :: shifts, inew

         shifts = 0
         do
            state%x = state%xmax + state%te*state%d
            if (io) then
               call problem%calva(state%ilu, state%ivl, state%epscon, state%iterma, state%x, inew)
               feasible_trial = inew == 0
            else
               feasible_trial = problem%restore(state%ilu, state%ivl, state%epscon, state%iterma, state%x, f)
               feasible_trial = feasible_trial .and. f >= state%fmax
            end if
            if (feasible_trial) return
            if (problem%halted()) return
            if (.not. shift_base(problem, state, shifts)) return
         end do
      end function feasible_trial

      integer function newly_met()
         newly_met = count(abs(y) < state%epscon .and. .not. state%ilu)
      end function newly_met

      subroutine note_corner()
         if (.not. all(y(state%ncb + 1:) >= -state%epscon)) return
         corner = state%x
         corner_step = state%te
         corner_met = newly_met()
      end subroutine note_corner

      !> Take X, unless F is not finite there. As in the listing, NC grows and ILU waits for TAB.
      logical function taken(met)
         integer, intent(in) :: met

         taken = finite(problem%evaluate(state%x))
         if (.not. taken) return
         state%nc = state%nc + met
         state%pasin = state%te
         state%inew = merge(1, 0, state%nc > size(state%x))
      end function taken
   end subroutine xproj
end module millesime_xproj_dp
