module millesime_gproj_dp
   use millesime_kinds, only: wp => dp
   use millesime_common_dp, only: common_t
   use millesime_masks, only: indices
   use millesime_hooks_dp, only: finite
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: gproj

contains

   !> GPROJ (Rocher 1975, II-2-2): project the gradient C on the active constraints at X, into D.
   !>
   !> The inequality with the largest positive multiplier is freed, and with it the first basic variable.
   !> Only one is freed in a call; ICKT tells whether another multiplier is still positive.
   subroutine gproj(problem, state)
      class(problem_t), intent(inout) :: problem
      type(common_t), intent(inout) :: state
      real(wp), allocatable :: jacobian(:, :)
      integer :: loose, stat

      state%inew = 1
      allocate (jacobian(size(state%ilu), size(state%x)), stat=stat)
      if (problem%lacks_memory(stat)) return
      if (.not. projected(loose)) return
      if (loose /= 0) then
         state%nc = state%nc - 1
         state%ilu(loose) = .false.
         if (any(state%ivl)) state%ivl(findloc(state%ivl, .true., dim=1)) = .false.
         call problem%corbas(state%ivx, state%ilu, state%ivl)
         if (.not. projected(loose)) return
      end if
      state%ickt = merge(1, 0, loose /= 0)
      if (all(finite(state%d))) state%inew = 0

   contains

      !> Set D, and LOOSE to the inequality that is best freed, or 0. False after an incident.
      logical function projected(loose)
         integer, intent(out) :: loose
         real(wp), allocatable :: normals(:, :)
         real(wp) :: multipliers(size(state%x))
         integer :: active(count(state%ilu)), nc, i, ip1, stat

         loose = 0
         nc = size(active)
         projected = nc == 0
         if (nc == 0) state%d = state%c
         if (nc == 0 .or. nc > size(state%x)) return
         allocate (normals(size(state%x), nc), stat=stat)
         if (problem%lacks_memory(stat)) return
         call problem%depco(state%x, state%ilu, jacobian)
         if (problem%halted()) return
         active = indices(state%ilu)
         do i = 1, nc
            normals(:, i) = jacobian(active(i), :)
         end do
         multipliers = state%c
         call problem%mcadir(normals, multipliers, ip1)
         if (ip1 /= 0) return

         do i = 1, size(state%x)
            state%d(i) = state%c(i) - dot_product(jacobian(active, i), multipliers(:nc))
         end do
         i = maxloc(multipliers(:nc), dim=1, back=.true., &
                    mask=active > state%ncb .and. multipliers(:nc) > 1.0e-30_wp)
         if (i /= 0) loose = active(i)
         projected = .true.
      end function projected
   end subroutine gproj
end module millesime_gproj_dp
